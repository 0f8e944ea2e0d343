import config from '../vitest.config.js';

/** For `npm run test:quick`: a few fast files of each folder. The whole suite is still `npm test`. */
const QUICK =
  `app base sql state tables template project observe/metrics auth/jwt auth/static-tokens query/expand query/queue
  engine/contract ingest/csv ingest/decode deploy/apply deploy/references deploy/widening jobs/table-locks
  http/endpoints http/events http/permissions http/*-parameters isolation/blind-spots release/surface`.split(
    /\s+/,
  );

const include = QUICK.map((path) => `tests/${path}${path.includes('/') ? '' : '/*'}.test.ts`);

export default { ...config, test: { ...config.test, include } };
