import { existsSync } from 'node:fs';
import { appendFile, cp, mkdir, readdir, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { GatewayError } from '../../base/error.js';

const PACKAGE_ROOT = fileURLToPath(new URL('../../..', import.meta.url));
const FOLDERS = ['datasources', 'pipes', 'fixtures', 'tests'];
/** In a clone, `tests` also holds the tests of pipegate itself. */
const EXAMPLE_FILE = /\.(datasource|pipe|ndjson|yaml)$/;
/** The data folder holds the admin token. */
const IGNORED = ['.pipegate/', '.env.local'];

export async function init(dir: string): Promise<void> {
  // The Docker image carries the example without its tests.
  const folders = FOLDERS.filter((folder) => existsSync(join(PACKAGE_ROOT, folder)));
  const listings = folders.map(async (folder) =>
    (await readdir(join(PACKAGE_ROOT, folder))).map((file) => join(folder, file)),
  );
  const files = (await Promise.all(listings)).flat().filter((file) => EXAMPLE_FILE.test(file));
  const taken = files.find((file) => existsSync(join(dir, file)));
  if (taken)
    throw new GatewayError(
      'conflict',
      `${join(dir, taken)} already exists, so nothing was written. Choose an empty folder.`,
    );
  await mkdir(dir, { recursive: true });
  for (const file of files) await cp(join(PACKAGE_ROOT, file), join(dir, file));
  await keepOutOfGit(join(dir, '.gitignore'));
  console.log(
    `Wrote an example project of ${files.length} files. Serve it with:\n\npipegate dev${dir === '.' ? '' : ` ${dir}`}\n`,
  );
}

async function keepOutOfGit(path: string): Promise<void> {
  const text = existsSync(path) ? await readFile(path, 'utf8') : '';
  const missing = IGNORED.filter((pattern) => !text.split(/\r?\n/).includes(pattern));
  const separator = text === '' || text.endsWith('\n') ? '' : '\n';
  if (missing.length > 0) await appendFile(path, `${separator}${missing.join('\n')}\n`);
}
