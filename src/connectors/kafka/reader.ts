import type { Admin, Consumer, EachBatchPayload } from 'kafkajs';
import { remember } from '../../base/remember.js';
import { backOffMs, pause, retry } from '../../base/retry.js';
import type { SourceRun } from '../connectors.js';
import { assignByTopic } from './assigner.js';
import { describeKafkaError, KafkaClient, RETRY } from './client.js';
import type { Messages } from './message-rows.js';
import { Partition, type Position } from './partition.js';

const HEARTBEAT_MS = 1000;
const LAG_CHECK_MS = 2000;
const PARTITIONS_AT_ONCE = 4;

const CONSUMER = {
  partitionAssigners: [assignByTopic],
  allowAutoTopicCreation: false,
  // How long the partitions of a killed gateway stay unread.
  sessionTimeout: 10_000,
  heartbeatInterval: HEARTBEAT_MS,
  // The broker gathers messages for a moment, because each insert makes a part.
  minBytes: 256 * 1024,
  maxWaitTimeInMs: 500,
  retry: { ...RETRY, restartOnFailure: async () => false },
};

export type Store = (batch: Messages, token: string) => Promise<unknown>;

/** One membership of a consumer group. It ends when the run is stopped, or fails when the broker does. */
export class TopicReader {
  private readonly topic: string;
  private readonly groupId: string;
  private readonly fromBeginning: boolean;
  private readonly client: KafkaClient;
  private readonly admin: Admin;
  private readonly consumer: Consumer;
  private readonly ended = new AbortController();
  private readonly partitions = new Map<number, Partition>();
  /** By partition, the offset after the last that was read. It passes transaction markers, as commits do not. */
  private readonly readUpTo = new Map<number, number>();
  /** The partitions whose rows ClickHouse does not take. */
  private readonly stalled = new Set<number>();
  private assigned: readonly number[] = [];
  private joined: Promise<void> = Promise.resolve();

  constructor(
    private readonly run: SourceRun,
    private readonly store: Store,
  ) {
    const { settings, status } = run;
    this.topic = settings.require('KAFKA_TOPIC');
    this.groupId = settings.require('KAFKA_GROUP_ID');
    this.fromBeginning = settings.choice('KAFKA_AUTO_OFFSET_RESET', ['latest', 'earliest']) === 'earliest';
    this.client = new KafkaClient(settings, (message) => {
      if (message.startsWith('Offset out of range'))
        status.failed('The topic no longer has the offset of the group. KAFKA_AUTO_OFFSET_RESET was applied');
    });
    this.admin = this.client.kafka.admin();
    this.consumer = this.client.kafka.consumer({ ...CONSUMER, groupId: this.groupId });
  }

  async read(): Promise<void> {
    const { signal } = this.run;
    if (signal.aborted) return;
    try {
      await new Promise<void>((resolve, reject) => {
        signal.addEventListener('abort', () => resolve(), { signal: this.ended.signal });
        this.consume(reject).catch(reject);
      });
    } catch (error) {
      throw new Error(describeKafkaError(error));
    } finally {
      this.ended.abort();
      await this.client.close(this.consumer, this.admin);
    }
  }

  private async consume(fail: (error: unknown) => void): Promise<void> {
    const { admin, consumer, topic, fromBeginning } = this;
    const { signal } = this.ended;
    this.listen(fail);
    await admin.connect();
    await consumer.connect();
    await consumer.subscribe({ topics: [topic], fromBeginning });
    signal.throwIfAborted();
    await consumer.run({
      autoCommit: false,
      partitionsConsumedConcurrently: PARTITIONS_AT_ONCE,
      eachBatch: (payload) => this.take(payload),
    });
    while (!signal.aborted) {
      await this.measureLag();
      await pause(LAG_CHECK_MS, signal);
    }
    // It may have joined only after `read` disconnected it.
    await consumer.disconnect();
  }

  private listen(fail: (error: unknown) => void): void {
    const { consumer } = this;
    const { events } = consumer;
    consumer.on(events.CRASH, ({ payload }) => fail(payload.error));
    consumer.on(events.GROUP_JOIN, ({ payload }) => {
      this.assigned = payload.memberAssignment[this.topic] ?? [];
      this.readUpTo.clear();
      this.joined = this.pinStart().catch(fail);
    });
    consumer.on(events.END_BATCH_PROCESS, ({ payload }) => {
      this.readUpTo.set(payload.partition, Number(payload.lastOffset) + 1);
    });
    consumer.on(events.FETCH, async () => {
      await this.joined;
      if (this.stalled.size === 0 && !this.ended.signal.aborted) this.run.status.succeeded();
    });
  }

  /** Until a group has committed, `latest` would mean a later offset after each restart, and skip messages. */
  private async pinStart(): Promise<void> {
    const { admin, topic, assigned } = this;
    if (this.fromBeginning) return;
    const positions = await this.positions();
    const fresh = assigned.filter((partition) => Number(positions.get(partition)?.offset ?? -1) < 0);
    if (fresh.length === 0) return;
    const ends = (await admin.fetchTopicOffsets(topic)).filter(({ partition }) => fresh.includes(partition));
    await this.consumer.commitOffsets(
      ends.map(({ partition, high }) => ({ topic, partition, offset: high })),
    );
  }

  private async positions(): Promise<Map<number, Position>> {
    const topics = await this.admin.fetchOffsets({ groupId: this.groupId, topics: [this.topic] });
    return new Map(topics.flatMap(({ partitions }) => partitions.map((each) => [each.partition, each])));
  }

  private async measureLag(): Promise<void> {
    const positions = await this.positions();
    const lags = (await this.admin.fetchTopicOffsets(this.topic)).map(({ partition, low, high }) => {
      const committed = Number(positions.get(partition)?.offset ?? -1);
      const start = committed < 0 && !this.fromBeginning ? high : low;
      return Number(high) - Math.max(committed, Number(start), this.readUpTo.get(partition) ?? 0);
    });
    this.run.status.lag = lags.reduce((sum, lag) => sum + Math.max(lag, 0), 0);
  }

  /** Until this returns, no more of the partition is fetched. */
  private async take({ batch, heartbeat, commitOffsetsIfNecessary }: EachBatchPayload): Promise<void> {
    const { topic, partition } = batch;
    const state = remember(this.partitions, partition, () => new Partition());
    // kafkajs sends no heartbeat while a batch is being handled.
    const left = new AbortController();
    const timer = setInterval(() => heartbeat().catch((error) => left.abort(error)), HEARTBEAT_MS);
    const leave = (): void => left.abort();
    this.ended.signal.addEventListener('abort', leave);
    try {
      await this.joined;
      this.ended.signal.throwIfAborted();
      await state.take(batch.messages, batch.highWatermark, {
        position: async () => (await this.positions()).get(partition) ?? { offset: '-1', metadata: null },
        commit: async (position) => {
          if (!this.assigned.includes(partition)) throw new Error('The partition went to another consumer');
          await commitOffsetsIfNecessary({ topics: [{ topic, partitions: [{ partition, ...position }] }] });
        },
        store: (messages, token) => this.storeWithRetries({ topic, partition, messages }, token, left.signal),
      });
    } finally {
      clearInterval(timer);
      this.ended.signal.removeEventListener('abort', leave);
      this.stalled.delete(partition);
    }
  }

  private async storeWithRetries(batch: Messages, token: string, signal: AbortSignal): Promise<void> {
    const attempt = (): Promise<unknown> =>
      this.store(batch, token).catch((error: unknown) => {
        this.stalled.add(batch.partition);
        this.run.status.failed(error);
        throw error;
      });
    await retry(attempt, { delayMs: backOffMs, signal });
  }
}
