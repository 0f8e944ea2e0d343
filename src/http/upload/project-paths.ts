import type { GatewayError } from '../../base/error.js';
import { invalidBody } from '../../base/error.js';

const MAX_PATH_LENGTH = 1024;
const MAX_NAME_LENGTH = 255;

/** Refuses paths that could not all be written inside one folder, on any system, or that are no project's. */
export function checkProjectPaths(paths: readonly string[]): void {
  const files = new Map<string, string>();
  for (const path of paths) {
    const fault = faultOf(path);
    if (fault) throw invalidBody(`The file name ${quoted(path)} ${fault}`);
    const earlier = files.get(folded(path));
    if (earlier !== undefined) throw collision(earlier, path);
    files.set(folded(path), path);
  }
  for (const [key, path] of files) {
    for (const slash of key.matchAll(/\//g)) {
      const file = files.get(key.slice(0, slash.index));
      if (file !== undefined) throw collision(file, path);
    }
  }
}

function faultOf(path: string): string | undefined {
  const names = path.split('/');
  if (path.length > MAX_PATH_LENGTH || names.some((name) => Buffer.byteLength(name) > MAX_NAME_LENGTH))
    return 'is too long';
  if (/[\\:\p{Cc}]/u.test(path)) return 'holds a backslash, a colon or a control character';
  if (names.some((name) => /^[. ]*$/.test(name)))
    return 'must be a relative path inside the project, with no "." or ".." in it';
  if (names.some((name) => name.startsWith('.')) && !path.endsWith('.incl'))
    return 'is hidden. Files such as .env.local are never deployed: set secrets on the gateway';
  return undefined;
}

/** As the file systems of macOS and Windows compare names. */
function folded(path: string): string {
  return path.normalize('NFC').toLowerCase();
}

function collision(one: string, other: string): GatewayError {
  return invalidBody(`The file names ${quoted(one)} and ${quoted(other)} collide. Rename one`);
}

function quoted(path: string): string {
  return JSON.stringify(path.slice(0, 200));
}
