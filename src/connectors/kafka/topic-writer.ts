import kafkajs from 'kafkajs';
import { GatewayError } from '../../base/error.js';
import type { ResolvedSettings } from '../settings.js';
import { describeKafkaError, KafkaClient } from './client.js';
import type { TopicWriter } from './export-messages.js';

/** Half of what a broker takes in one batch by default. */
const BATCH_BYTES = 512 * 1024;
const RECORD_OVERHEAD_BYTES = 32;

/** Writes to EXPORT_KAFKA_TOPIC. It connects at the first `send`. */
export function openTopicWriter(settings: ResolvedSettings): TopicWriter {
  const topic = settings.require('EXPORT_KAFKA_TOPIC');
  const client = new KafkaClient(settings);
  const producer = client.kafka.producer({ createPartitioner: kafkajs.Partitioners.DefaultPartitioner });
  let connected: Promise<void> | undefined;
  return {
    async send(values) {
      try {
        connected ??= producer.connect();
        await connected;
        for (const messages of batchesOf(values)) await producer.send({ topic, messages, acks: -1 });
      } catch (error) {
        throw new GatewayError('upstream_failed', describeKafkaError(error));
      }
    },
    close: () => client.close(producer),
  };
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
