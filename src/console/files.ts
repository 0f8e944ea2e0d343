import { createHash } from 'node:crypto';
import { readdir, readFile } from 'node:fs/promises';
import { extname, join, sep } from 'node:path';
import { fileURLToPath } from 'node:url';

// The same folder, whether this module runs from src or from dist.
const FOLDER = fileURLToPath(new URL('../../dist/console/page', import.meta.url));
const TYPES: Readonly<Record<string, string>> = {
  '.js': 'text/javascript; charset=utf-8',
  '.css': 'text/css; charset=utf-8',
  '.svg': 'image/svg+xml',
};

export interface ConsoleFiles {
  readonly page: Buffer;
  /** By `<version>/<path>`. The version is a hash of them all, so a browser may keep them for good. */
  readonly assets: ReadonlyMap<string, { readonly bytes: Buffer; readonly type: string }>;
}

export async function readConsoleFiles(): Promise<ConsoleFiles> {
  const files = [];
  const hash = createHash('sha256');
  for (const path of (await readdir(FOLDER, { recursive: true })).sort()) {
    const type = TYPES[extname(path)];
    if (!type) continue;
    const bytes = await readFile(join(FOLDER, path));
    hash.update(bytes);
    files.push({ path: path.replaceAll(sep, '/'), bytes, type });
  }
  const version = hash.digest('hex').slice(0, 12);
  const page = await readFile(join(FOLDER, 'index.html'), 'utf8');
  return {
    page: Buffer.from(page.replaceAll('VERSION', version)),
    assets: new Map(files.map((file) => [`${version}/${file.path}`, file])),
  };
}
