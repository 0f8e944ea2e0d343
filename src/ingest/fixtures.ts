import { createReadStream } from 'node:fs';
import { stat } from 'node:fs/promises';
import { join } from 'node:path';
import { ulid } from 'ulid';
import { describeError, GatewayError, systemCode } from '../base/error.js';
import type { Datasource, Project } from '../project/project.js';
import { formatOfName } from './file/import-file.js';
import { withFile } from './file/with-file.js';
import type { Ingestor } from './ingestor.js';
import { type RowCounts, Tally } from './tally.js';

const FOLDERS = ['fixtures', 'datasources/fixtures'];
const ENDINGS = ['.ndjson', '.ndjson.gz', '.csv', '.csv.gz', '.parquet'];

export interface Fixture {
  readonly datasource: Datasource;
  readonly path: string;
}

/** At most one file for each datasource: the first in the order of `FOLDERS`, then of `ENDINGS`. */
export async function findFixtures(folder: string, project: Project): Promise<Fixture[]> {
  const fixtures: Fixture[] = [];
  for (const datasource of project.datasources.values()) {
    const paths = FOLDERS.flatMap((place) =>
      ENDINGS.map((ending) => join(folder, place, datasource.name + ending)),
    );
    const found = await Promise.all(paths.map(isFile));
    const path = paths[found.indexOf(true)];
    if (path) fixtures.push({ datasource, path });
  }
  return fixtures;
}

export async function loadFixture(ingestor: Ingestor, { datasource, path }: Fixture): Promise<RowCounts> {
  const bytes = createReadStream(path);
  try {
    const tally = new Tally();
    const options = { format: formatOfName(path), maxBytes: Number.POSITIVE_INFINITY };
    await withFile(bytes, options, (file) =>
      ingestor.appendFile(datasource, file, { importId: ulid(), tally }),
    );
    return tally.counts;
  } catch (error) {
    const code = error instanceof GatewayError ? error.code : 'invalid_data';
    throw new GatewayError(code, `Cannot load the fixture of "${datasource.name}"`, {
      adminMessage: `${path}: ${describeError(error)}`,
      cause: error,
    });
  } finally {
    bytes.destroy();
  }
}

async function isFile(path: string): Promise<boolean> {
  try {
    return (await stat(path)).isFile();
  } catch (error) {
    const code = systemCode(error);
    if (code === 'ENOENT' || code === 'ENOTDIR') return false;
    throw error;
  }
}
