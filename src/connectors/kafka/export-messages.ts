import type { Chunks } from '../../ingest/file/chunks.js';
import type { JobRun } from '../../jobs/queue/jobs.js';
import type { SinkResult } from '../sink-result.js';

const LINE_FEED = 10;

/** What a sink job needs of Kafka. One is opened for each run, and closed however the run ends. */
export interface TopicWriter {
  /** Each value is one row as a JSON object. Resolves once the broker has them all; fails with a `GatewayError`. */
  send(values: readonly Buffer[]): Promise<void>;
  close(): Promise<void>;
}

/** Runs a sink's pipe, and sends each row as a message. The job's `rows` are those that the broker has. */
export async function exportMessages(result: SinkResult, writer: TopicWriter, job: JobRun): Promise<void> {
  let rows = 0;
  job.progress({ rows });
  await result.fill();
  await result.read([''], { format: 'JSONEachRow' }, async (bytes) => {
    for await (const batch of batchesOfLines(bytes)) {
      job.signal.throwIfAborted();
      await writer.send(batch);
      rows += batch.length;
      job.progress({ rows });
    }
  });
}

async function* batchesOfLines(bytes: Chunks): AsyncGenerator<Buffer[]> {
  let rest: Buffer = Buffer.alloc(0);
  for await (const chunk of bytes) {
    const lines: Buffer[] = [];
    rest = Buffer.concat([rest, chunk]);
    for (let end = rest.indexOf(LINE_FEED); end >= 0; end = rest.indexOf(LINE_FEED)) {
      lines.push(rest.subarray(0, end));
      rest = rest.subarray(end + 1);
    }
    if (lines.length > 0) yield lines;
  }
}
