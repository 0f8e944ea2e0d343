import { readFile, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { gunzip } from 'node:zlib';
import { ulid } from 'ulid';
import { describeError, GatewayError } from '../error.js';
import type { Datasource, Project } from '../project/project.js';
import type { RowCounts } from './append.js';
import type { Ingestor } from './ingestor.js';

const FOLDERS = ['fixtures', 'datasources/fixtures'];
const ENDINGS = ['.ndjson', '.ndjson.gz', '.csv', '.csv.gz', '.parquet'];
const MOST_UNZIPPED_BYTES = 1024 ** 3;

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
  try {
    if (path.endsWith('.parquet')) {
      throw new GatewayError(400, 'Parquet fixtures are not supported. Save the rows as NDJSON or CSV');
    }
    const bytes = await readFile(path);
    const body = path.endsWith('.gz')
      ? await promisify(gunzip)(bytes, { maxOutputLength: MOST_UNZIPPED_BYTES })
      : bytes;
    const format = /\.csv(?:\.gz)?$/.test(path) ? 'csv' : 'ndjson';
    return await ingestor.append(datasource, { body, format, importId: ulid() });
  } catch (error) {
    const status = error instanceof GatewayError ? error.status : 400;
    throw new GatewayError(status, `Cannot load the fixture of "${datasource.name}"`, {
      adminMessage: `${path}: ${describeError(error)}`,
      cause: error,
    });
  }
}

async function isFile(path: string): Promise<boolean> {
  try {
    return (await stat(path)).isFile();
  } catch (error) {
    const code = error instanceof Error && 'code' in error ? error.code : undefined;
    if (code === 'ENOENT' || code === 'ENOTDIR') return false;
    throw error;
  }
}
