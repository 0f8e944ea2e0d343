import { randomBytes } from 'node:crypto';
import { existsSync, rmSync, statfsSync, statSync } from 'node:fs';
import { rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Logger } from 'pino';
import type { DiskStatus } from '../../engine.js';
import { diskFull } from '../../engine-error.js';

const MIB = 2 ** 20;
const DEFAULT_FLOOR = { share: 0.05, least: 8 * MIB, most: 256 * MIB };
const RESERVE_BYTES = 8 * MIB;
/** ClickHouse asks for 1 MiB before it writes a part, however small. */
const WORKING_BYTES = 2 * MIB;
const CHECK_MS = 1000;

export function freeBytesAt(folder: string): number {
  const { bavail, bsize } = statfsSync(folder);
  return bavail * bsize;
}

/**
 * The free space of the data disk. Below the floor, rows are refused. A reserve file keeps room for what must still
 * work after another program has filled the disk: a start, a truncate, a delete and their records.
 */
export class DiskSpace {
  readonly floorBytes: number;
  private readonly reserve: string;
  private timer: NodeJS.Timeout | undefined;
  private reserving: Promise<void> | undefined;
  private wasLow = false;

  constructor(
    private readonly folder: string,
    floorBytes: number | undefined,
    private readonly log: Logger | undefined,
  ) {
    const { blocks, bsize } = statfsSync(folder);
    const { share, least, most } = DEFAULT_FLOOR;
    this.floorBytes = floorBytes ?? Math.round(Math.max(least, Math.min(blocks * bsize * share, most)));
    this.reserve = join(folder, 'reserve');
  }

  status(): DiskStatus {
    const freeBytes = freeBytesAt(this.folder);
    return { freeBytes, floorBytes: this.floorBytes, isLow: freeBytes < this.floorBytes };
  }

  /** Refuses a write that would add to the data. */
  requireRoom(bytes = 0): void {
    const status = this.status();
    if (status.isLow || status.freeBytes < bytes + WORKING_BYTES) throw diskFull(status);
  }

  /** For a small write that must work below the floor. It gives up the reserve if nothing else is left. */
  makeRoom(): boolean {
    if (freeBytesAt(this.folder) >= WORKING_BYTES) return true;
    rmSync(this.reserve, { force: true });
    return freeBytesAt(this.folder) >= WORKING_BYTES;
  }

  /** Logs each crossing of the floor, and takes the reserve whenever there is room for it. */
  async watch(): Promise<void> {
    this.check();
    await this.reserving;
    this.timer = setInterval(() => this.check(), CHECK_MS).unref();
  }

  async close(): Promise<void> {
    clearInterval(this.timer);
    await this.reserving;
  }

  private check(): void {
    if (!existsSync(this.folder)) return;
    const { isLow, ...bytes } = this.status();
    if (isLow && !this.wasLow) this.log?.error(bytes, 'The data disk is nearly full, so rows are refused');
    if (!isLow && this.wasLow) this.log?.info(bytes, 'The data disk has room again');
    this.wasLow = isLow;
    const hasReserve = statSync(this.reserve, { throwIfNoEntry: false })?.size === RESERVE_BYTES;
    if (hasReserve || this.reserving || bytes.freeBytes < this.floorBytes + 2 * RESERVE_BYTES) return;
    // Random, so that a file system which compresses gives it its full size.
    this.reserving = writeFile(this.reserve, Buffer.alloc(RESERVE_BYTES, randomBytes(MIB)))
      .catch(() => rm(this.reserve, { force: true }).catch(() => {}))
      .finally(() => {
        this.reserving = undefined;
      });
  }
}

/** A write that fails for lack of space stops at the end of a sector. */
export function mayBeCutAt(fileBytes: number): boolean {
  return fileBytes % 512 === 0;
}
