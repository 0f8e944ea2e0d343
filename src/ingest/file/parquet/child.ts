import { writeFile } from 'node:fs/promises';
import { describeError, GatewayError, invalidData } from '../../../base/error.js';
import { type OpenParquet, openParquet } from './decode.js';
import { FILE_DESCRIPTOR, type Replies, type Reply, type Request, type SentChunk } from './protocol.js';

// The process that decodes one Parquet file. It ends when the gateway kills it or disconnects.

let file: OpenParquet | undefined;
let chunks: AsyncGenerator<SentChunk> | undefined;
let answered = Promise.resolve();

process.on('message', (request: Request) => {
  answered = answered.then(async () => {
    const reply: Reply = await answer(request).then((value) => ({ value }), refusalOf);
    process.send?.(reply, () => {});
  });
});

// If memory runs out, Linux is to end this process, and not the gateway or ClickHouse.
await writeFile('/proc/self/oom_score_adj', '1000').catch(() => {});

async function answer(request: Request): Promise<Replies[keyof Replies]> {
  if (request.kind === 'open') {
    file = await openParquet(FILE_DESCRIPTOR, request.rowLimits);
    return file.columns;
  }
  if (request.isFirst) chunks = file?.chunks();
  return (await chunks?.next())?.value ?? null;
}

function refusalOf(error: unknown): Reply {
  const { code, message } =
    error instanceof GatewayError
      ? error
      : invalidData(
          `The Parquet file is damaged, cut short or of a kind that cannot be read (${describeError(error)})`,
        );
  return { error: { code, message } };
}
