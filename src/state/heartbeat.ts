import { ulid } from 'ulid';
import type { Engine } from '../engine/engine.js';
import type { Peers } from './peers.js';
import { StateTable } from './state-table.js';
import { HEARTBEATS } from './tables.js';

const HEARTBEAT_MS = 3000;
const SILENT_SECONDS = 15;

/** Tells other gateways that this one's jobs and staging tables are in use, and finds out the same of theirs. */
export class Heartbeat {
  /** New at each start. */
  readonly gateway = ulid().toLowerCase();

  private readonly heartbeats: StateTable;
  private users = 0;
  private timer: NodeJS.Timeout | undefined;
  private suspects = new Set<string>();

  constructor(
    engine: Engine,
    readonly peers: Peers,
  ) {
    this.heartbeats = new StateTable(engine, HEARTBEATS);
  }

  /** Writes heartbeats until the returned function is called. */
  async enter(): Promise<() => void> {
    if (this.peers === 'none') return () => {};
    await this.beat();
    // The next beat makes up for one that fails.
    if (this.users++ === 0) this.timer = setInterval(() => this.beat().catch(() => {}), HEARTBEAT_MS).unref();
    return () => {
      if (--this.users === 0) clearInterval(this.timer);
    };
  }

  /** Those that had no recent heartbeat at the previous call either: after an outage of ClickHouse, none has one for a moment. */
  async findDead(gateways: readonly string[]): Promise<Set<string>> {
    const others = gateways.filter((gateway) => gateway !== this.gateway);
    if (this.peers === 'none') return new Set(others);
    const recent = `WHERE seen_at > now() - ${SILENT_SECONDS}`;
    const heard =
      others.length === 0 ? [] : await this.heartbeats.read<{ gateway: string }>('gateway', recent);
    const silent = others.filter((other) => !heard.some(({ gateway }) => gateway === other));
    const gone = new Set(silent.filter((gateway) => this.suspects.has(gateway)));
    this.suspects = new Set(silent);
    return gone;
  }

  private beat(): Promise<void> {
    return this.heartbeats.write([{ gateway: this.gateway }]);
  }
}
