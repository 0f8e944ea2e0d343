import { Readable, Writable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { createTarPacker, type TarPackController } from 'modern-tar';
import type { QueryResult, SpooledBody } from '../../engine/engine.js';

export interface ArchivedFile {
  readonly name: string;
  readonly body: QueryResult['body'];
}

/** A tar archive, which takes over the files' bodies. */
export function archiveOf(files: readonly ArchivedFile[]): SpooledBody {
  return {
    length: files.reduce((sum, { body }) => sum + body.length, 0),
    isLengthRough: true,
    discard: () => discardFiles(files),
    stream() {
      const { readable, controller } = createTarPacker();
      const archive = Readable.fromWeb(readable);
      const closed = new AbortController();
      archive.once('close', () => closed.abort());
      pack(files, controller, closed.signal)
        .catch((error) => archive.destroy(error))
        .finally(() => discardFiles(files));
      return archive;
    },
  };
}

export function discardFiles(files: readonly ArchivedFile[]): void {
  for (const { body } of files) if (!Buffer.isBuffer(body)) body.discard();
}

async function pack(
  files: readonly ArchivedFile[],
  controller: TarPackController,
  signal: AbortSignal,
): Promise<void> {
  for (const { name, body } of files) {
    const entry = controller.add({ name, size: body.length, type: 'file', mode: 0o600 });
    await pipeline(Buffer.isBuffer(body) ? [body] : body.stream(), Writable.fromWeb(entry), { signal });
  }
  controller.finalize();
}
