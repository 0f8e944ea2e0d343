import kafkajs from 'kafkajs';
import { GatewayError } from '../../base/error.js';
import type { Chunks } from '../../ingest/file/chunks.js';
import type { ResolvedSettings } from '../settings.js';
import type { SinkRun } from '../sink-result.js';
import { describeKafkaError, KafkaClient } from './client.js';

const LINE_FEED = 10;
/** Half of what a broker takes in one batch by default. */
const BATCH_BYTES = 512 * 1024;
const RECORD_OVERHEAD_BYTES = 32;

/**
 * Runs a sink's pipe, and sends each row to EXPORT_KAFKA_TOPIC as a JSON object. It connects only once there is a
 * row to send. The job's `rows` are those that the broker has acknowledged.
 */
export async function exportMessages(settings: ResolvedSettings, { result, job }: SinkRun): Promise<void> {
  const topic = settings.require('EXPORT_KAFKA_TOPIC');
  const client = new KafkaClient(settings);
  const producer = client.kafka.producer({ createPartitioner: kafkajs.Partitioners.DefaultPartitioner });
  let rows = 0;

  async function send(lines: readonly Buffer[]): Promise<void> {
    try {
      if (rows === 0) await producer.connect();
      for (const messages of batchesOf(lines)) await producer.send({ topic, messages, acks: -1 });
    } catch (error) {
      throw new GatewayError('upstream_failed', describeKafkaError(error));
    }
  }

  try {
    job.progress({ rows });
    await result.fill();
    await result.read([''], { format: 'JSONEachRow' }, async (bytes) => {
      for await (const lines of splitLines(bytes)) {
        job.signal.throwIfAborted();
        await send(lines);
        rows += lines.length;
        job.progress({ rows });
      }
    });
  } finally {
    await client.close(producer);
  }
}

async function* splitLines(bytes: Chunks): AsyncGenerator<Buffer[]> {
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

function* batchesOf(values: readonly Buffer[]): Generator<{ value: Buffer }[]> {
  let batch: { value: Buffer }[] = [];
  let bytes = 0;
  for (const value of values) {
    if (batch.length > 0 && bytes + value.length > BATCH_BYTES) {
      yield batch;
      batch = [];
      bytes = 0;
    }
    batch.push({ value });
    bytes += value.length + RECORD_OVERHEAD_BYTES;
  }
  if (batch.length > 0) yield batch;
}
