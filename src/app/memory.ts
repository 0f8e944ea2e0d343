import { totalmem } from 'node:os';

const MIB = 2 ** 20;
const GIB = 2 ** 30;
export const MIN_MEMORY_BYTES = GIB;
export const MAX_EVENTS_BYTES = 100 * MIB;
/** Node, the gateway's code, and its small buffers. */
const GATEWAY_BASE_BYTES = 160 * MIB;
/** ClickHouse notices an excess only after the fact, and the kernel wants some cache. */
const MARGIN_SHARE = 0.1;
const MAX_ENGINE_SHARE = 0.7;
const MIN_ENGINE_BYTES = 384 * MIB;
/** With no engine beside it, each of the gateway's budgets is this many times as large. */
const SHARES_WITH_SERVER = 4;
/** Events wait as bodies, and again as the lines that they are mapped to. */
const COPIES_OF_EVENTS = 3;

export interface MemoryBudgets {
  readonly cacheBytes: number;
  readonly bufferedEventsBytes: number;
  /** One events request. */
  readonly eventsBytes: number;
  /** How many files may be read at once. */
  readonly uploads: number;
  /** All of the above, with the gateway itself. */
  readonly gatewayBytes: number;
  /** The embedded engine, with its caches and merges. */
  readonly engineBytes: number;
  readonly queryBytes: number;
}

/** A container's limit, where there is one. */
export function machineMemory(): number {
  return Math.min(totalmem(), process.constrainedMemory() || Number.POSITIVE_INFINITY);
}

export interface MemoryOptions extends Partial<Pick<MemoryBudgets, 'cacheBytes' | 'bufferedEventsBytes'>> {
  /** ClickHouse is a server, whose memory is not ours to divide. */
  readonly hasServer?: boolean;
}

/** Divides one limit. A budget that is `given` stands, and the embedded engine gets what the gateway leaves. */
export function divideMemory(limitBytes: number, given: MemoryOptions = {}): MemoryBudgets {
  const sharedBytes = given.hasServer ? limitBytes * SHARES_WITH_SERVER : limitBytes;
  const share = (divisor: number, most: number): number => Math.floor(Math.min(sharedBytes / divisor, most));
  const cacheBytes = given.cacheBytes ?? share(32, 128 * MIB);
  const bufferedEventsBytes = given.bufferedEventsBytes ?? share(24, 256 * MIB);
  const gatewayBytes = GATEWAY_BASE_BYTES + cacheBytes + COPIES_OF_EVENTS * bufferedEventsBytes;
  const rest = Math.min(limitBytes * MAX_ENGINE_SHARE, limitBytes * (1 - MARGIN_SHARE) - gatewayBytes);
  const engineBytes = given.hasServer ? 0 : Math.floor(Math.max(rest, MIN_ENGINE_BYTES));
  return {
    cacheBytes,
    bufferedEventsBytes,
    eventsBytes: share(24, MAX_EVENTS_BYTES),
    uploads: Math.max(2, share(256 * MIB, 16)),
    gatewayBytes,
    engineBytes,
    queryBytes: Math.floor(Math.min((given.hasServer ? limitBytes : engineBytes) / 2, 4 * GIB)),
  };
}
