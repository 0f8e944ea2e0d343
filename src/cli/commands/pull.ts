import { existsSync } from 'node:fs';
import { lstat, mkdir, readFile, rm, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { z } from 'zod';
import { GatewayError } from '../../base/error.js';
import { checkProjectPaths } from '../../http/upload/project-paths.js';
import { decodeText } from '../../project/files/decode-text.js';
import { GatewayClient, type GatewayFlags } from '../gateway-client.js';
import { printable } from '../printable.js';

const FILE = z.object({ path: z.string(), content: z.string() });
const REPLY = z.object({ files: z.array(FILE) });

type Datafile = z.output<typeof FILE>;
type PullFlags = Omit<GatewayFlags, 'dir'> & { readonly force?: boolean };

/** Every file is looked at before any is written, so a refusal leaves the folder as it was. */
export async function pull(dir: string, flags: PullFlags): Promise<void> {
  // A folder to pull into seldom has the data folder with the admin token.
  const gateway = await GatewayClient.open({ ...flags, dir: existsSync(join(dir, '.pipegate')) ? dir : '.' });
  const { files } = await gateway.json(REPLY, '/v1/datafiles');
  checkProjectPaths(files.map(({ path }) => path));
  const wanted: Datafile[] = [];
  for (const file of files) if (!(await isUpToDate(dir, file))) wanted.push(file);
  for (const { path } of wanted) await checkPathSegments(dir, path);
  const differing = wanted.filter(({ path }) => existsSync(join(dir, path)));
  if (differing.length > 0 && !flags.force) {
    const lines = differing.map(({ path }) => `${printable(path)} differs from the deployed file`);
    throw new GatewayError(
      'conflict',
      [...lines, 'Nothing was written. To overwrite, pull with --force.'].join('\n'),
    );
  }
  for (const file of wanted) await write(dir, file);
  console.log(`${wanted.length} written, ${files.length - wanted.length} up to date`);
}

/** Text is compared, so a byte-order mark is no difference. */
function isUpToDate(dir: string, { path, content }: Datafile): Promise<boolean> {
  return readFile(join(dir, path))
    .then((bytes) => decodeText(bytes) === content)
    .catch(() => false);
}

/** Refuses a symbolic link anywhere in the path, since it could lead out of the folder. */
async function checkPathSegments(dir: string, path: string): Promise<void> {
  const names = path.split('/');
  for (let depth = 1; depth <= names.length; depth++) {
    const prefix = names.slice(0, depth).join('/');
    const found = await lstat(join(dir, prefix)).catch(() => undefined);
    if (!found) return;
    const kind = depth === names.length ? 'file' : 'folder';
    if (kind === 'file' ? found.isFile() : found.isDirectory()) continue;
    const fault = found.isSymbolicLink() ? 'is a link' : `is not a ${kind}`;
    throw new GatewayError(
      'conflict',
      printable(`Cannot write ${path}: ${prefix} ${fault}. Nothing was written.`),
    );
  }
}

async function write(dir: string, { path, content }: Datafile): Promise<void> {
  const target = join(dir, path);
  await mkdir(dirname(target), { recursive: true });
  // A new file, because the old one may be a hard link to one elsewhere.
  await rm(target, { force: true });
  await writeFile(target, content, { flag: 'wx' });
  console.log(`Wrote ${printable(path)}`);
}
