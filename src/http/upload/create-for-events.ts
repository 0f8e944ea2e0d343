import { GatewayError } from '../../base/error.js';
import { writeDatafile } from '../../deploy/api/api-datafile.js';
import { decodeJson, decodeNdjson } from '../../ingest/decode/json.js';
import { toUtf8 } from '../../ingest/decode/unicode.js';
import { schemaLines } from '../../ingest/guess/guess.js';
import { guessEvents } from '../../ingest/guess/guess-events.js';
import type { JobParts } from '../../jobs/parts.js';
import { existingDatasource, findDatasource } from '../../project/find.js';
import type { Datasource } from '../../project/project.js';

/** Makes a datasource in the shape of its first events. Of requests that race to, all get the winner's. */
export async function createForEvents(
  name: string,
  body: Buffer,
  format: 'json' | 'ndjson',
  { deployer, coordinator }: Pick<JobParts, 'deployer' | 'coordinator'>,
): Promise<Datasource> {
  // An empty body is how clients ask whether a datasource exists.
  if (body.length === 0) return existingDatasource(coordinator.live.project(), name);
  const rows = (format === 'json' ? decodeJson : decodeNdjson)(toUtf8(body));
  const datafile = writeDatafile([['schema', schemaLines(guessEvents(rows)).join(',\n')]]);
  return deployer
    .changeByApi((api) => api.create(name, datafile))
    .catch((error: unknown) => {
      const winner =
        error instanceof GatewayError &&
        error.status === 409 &&
        findDatasource(coordinator.live.project(), name);
      if (!winner) throw error;
      return winner;
    });
}
