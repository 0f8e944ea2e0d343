// Lets `npm start` and `npm test` work on a fresh clone: installs what is missing, then builds.
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';

const { dependencies, devDependencies } = JSON.parse(readFileSync('package.json', 'utf8'));
const missing = Object.keys({ ...dependencies, ...devDependencies }).some(
  (name) => !existsSync(`node_modules/${name}`),
);

// npm ci ends by running `prepare`, which builds.
const command = missing ? 'npm ci --include=dev --include=optional' : 'npm run --silent build';
process.exit(spawnSync(command, { shell: true, stdio: 'inherit' }).status ?? 1);
