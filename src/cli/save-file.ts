import { randomUUID } from 'node:crypto';
import { open, rename, rm, writeFile } from 'node:fs/promises';

/** Gives the file's size. Only its owner may read it, and it gets its name only once it is whole on the disk. */
export async function saveFile(bytes: AsyncIterable<Uint8Array>, file: string): Promise<number> {
  const partial = `${file}.${randomUUID()}.partial`;
  const handle = await open(partial, 'wx', 0o600);
  try {
    await writeFile(handle, bytes);
    await handle.sync();
    await rename(partial, file);
    return (await handle.stat()).size;
  } finally {
    await handle.close();
    await rm(partial, { force: true });
  }
}
