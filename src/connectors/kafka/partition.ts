import { randomUUID } from 'node:crypto';
import type { KafkaMessage } from 'kafkajs';

const NOTE = /^pipegate:(\d+):([\w-]+)$/;

/** A group's committed offset in a partition, as the broker keeps it. An offset below zero means none. */
export interface Position {
  readonly offset: string;
  readonly metadata: string | null;
}

export interface PartitionSteps {
  readonly position: () => Promise<Position>;
  readonly commit: (position: Position) => Promise<void>;
  /** The same messages under the same token are stored once. */
  readonly store: (messages: readonly KafkaMessage[], token: string) => Promise<void>;
}

/**
 * Stores one partition's messages once each. Before an insert, its last offset and a random token are noted
 * in the metadata of the committed offset, which itself stays. The commit after the insert removes the note.
 * So a consumer that finds a note repeats exactly that insert, whatever it has fetched, and ClickHouse drops it
 * if the first attempt got through. A group that is rewound has no note, and so is stored again.
 */
export class Partition {
  /** The start of a noted insert, while the rest of it is still to be fetched. */
  private held: readonly KafkaMessage[] = [];

  async take(fetched: readonly KafkaMessage[], highWatermark: string, steps: PartitionSteps): Promise<void> {
    const position = await steps.position();
    const [start] = fetched;
    const earlier = this.held.filter(({ offset }) => start && BigInt(offset) < BigInt(start.offset));
    let waiting = [...earlier, ...fetched].filter(({ offset }) => BigInt(offset) >= BigInt(position.offset));
    const [, last, token] = NOTE.exec(position.metadata ?? '') ?? [];
    if (last !== undefined && token !== undefined && BigInt(last) < BigInt(highWatermark)) {
      if (waiting.every(({ offset }) => BigInt(offset) < BigInt(last))) {
        this.held = waiting;
        return;
      }
      const noted = waiting.filter(({ offset }) => BigInt(offset) <= BigInt(last));
      await storeAndCommit(noted, token, steps);
      waiting = waiting.slice(noted.length);
    }
    await storeNew(waiting, steps);
    this.held = [];
  }
}

async function storeNew(messages: readonly KafkaMessage[], steps: PartitionSteps): Promise<void> {
  const [first, last] = [messages[0], messages.at(-1)];
  if (!first || !last) return;
  const token = randomUUID();
  await steps.commit({ offset: first.offset, metadata: `pipegate:${last.offset}:${token}` });
  await storeAndCommit(messages, token, steps);
}

async function storeAndCommit(
  messages: readonly KafkaMessage[],
  token: string,
  steps: PartitionSteps,
): Promise<void> {
  const last = messages.at(-1);
  if (!last) return;
  // After compaction the rows fall into other blocks, which the first attempt's tokens must not cover.
  await steps.store(messages, `${token}:${messages.length}`);
  await steps.commit({ offset: String(BigInt(last.offset) + 1n), metadata: null });
}
