import { ulid } from 'ulid';
import type { Engine } from '../engine/engine.js';
import { StateTable } from './state-table.js';

const HEARTBEAT_MS = 3000;
const SILENT_SECONDS = 15;

const HEARTBEATS = {
  name: 'job_heartbeats',
  // ClickHouse's clock is the one that all gateways share.
  columns: { gateway: 'String', seen_at: 'DateTime DEFAULT now()' },
  engine: 'ReplacingMergeTree(seen_at) ORDER BY gateway TTL seen_at + INTERVAL 1 DAY',
};

/** Tells other gateways that this one's jobs and staging tables are in use, and finds out the same of theirs. */
export class Heartbeat {
  /** New at each start. */
  readonly gateway = ulid().toLowerCase();
  /** No other process can open the embedded engine's folder. */
  readonly isAlone: boolean;
  private readonly heartbeats: StateTable;
  private users = 0;
  private timer: NodeJS.Timeout | undefined;
  private suspects = new Set<string>();

  constructor(engine: Engine) {
    this.isAlone = engine.kind === 'embedded';
    this.heartbeats = new StateTable(engine, HEARTBEATS);
  }

  /** Beats until the returned function is called. */
  async enter(): Promise<() => void> {
    if (this.isAlone) return () => {};
    await this.beat();
    // The next beat makes up for one that fails.
    if (this.users++ === 0) this.timer = setInterval(() => this.beat().catch(() => {}), HEARTBEAT_MS).unref();
    return () => {
      if (--this.users === 0) clearInterval(this.timer);
    };
  }

  /** Those that were silent at the previous call too: after an outage of ClickHouse, all are silent for a moment. */
  async findGone(gateways: readonly string[]): Promise<Set<string>> {
    const others = gateways.filter((gateway) => gateway !== this.gateway);
    if (this.isAlone) return new Set(others);
    const heard =
      others.length === 0
        ? []
        : await this.heartbeats.read<{ gateway: string }>(
            'gateway',
            `WHERE seen_at > now() - ${SILENT_SECONDS}`,
          );
    const silent = others.filter((other) => !heard.some(({ gateway }) => gateway === other));
    const gone = new Set(silent.filter((gateway) => this.suspects.has(gateway)));
    this.suspects = new Set(silent);
    return gone;
  }

  private beat(): Promise<void> {
    return this.heartbeats.write([{ gateway: this.gateway }]);
  }
}
