import { randomUUID } from 'node:crypto';
import { closeSync, existsSync, fstatSync, openSync, readSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import type { QueryResult } from '../../engine.js';
import { MAX_BYTES_IN_MEMORY, STATISTICS_BYTES, spooledBody } from '../../result-body.js';
import { freeBytesAt, mayBeCutAt } from './disk-space.js';

/** Beside the result itself. */
const ROOM_BYTES = 2 * MAX_BYTES_IN_MEMORY;
const MEMORY_FOLDER = '/dev/shm';
/** ClickHouse writes a smaller result with one system call. */
const ONE_WRITE_BYTES = 64 * 1024;

interface OpenFile {
  readonly folder: string;
  readonly name: string;
  readonly descriptor: number;
}

/**
 * Where one reader's results go. chdb would gather a result in memory that no ClickHouse limit counts,
 * while a file can be measured as it grows. Small results follow each other in one file, because making
 * a file for each costs a quarter of a simple query. The calls are synchronous: they hit the page cache.
 */
export class ResultFile {
  private file: OpenFile | undefined;
  private start = 0;

  constructor(private readonly scratch: string) {}

  /** The path to which the next result must be appended. It is in memory while the data disk may be too full for it. */
  path(maxBytes = 0): string {
    const free = freeBytesAt(this.scratch);
    const isTooFull =
      free < maxBytes + ROOM_BYTES && existsSync(MEMORY_FOLDER) && freeBytesAt(MEMORY_FOLDER) > free;
    const wanted = isTooFull ? MEMORY_FOLDER : this.scratch;
    if (this.file?.folder !== wanted) this.discard();
    const { folder, name, descriptor } = this.open(wanted);
    return folder === this.scratch ? name : `/proc/${process.pid}/fd/${descriptor}`;
  }

  /** Whether a large result has left its disk less than `bytes`. */
  leavesLessThan(bytes: number): boolean {
    return (
      this.file !== undefined && this.length() > MAX_BYTES_IN_MEMORY && freeBytesAt(this.file.folder) < bytes
    );
  }

  /** A single write that fails leaves nothing, or stops at the end of a block of the disk. */
  mayBeCut(length: number): boolean {
    return length === 0 || length > ONE_WRITE_BYTES || mayBeCutAt(this.start + length);
  }

  /** The size of the result so far. */
  length(): number {
    return this.file ? fstatSync(this.file.descriptor).size - this.start : 0;
  }

  /** The finished result, and its last bytes. */
  take(length: number): { body: QueryResult['body']; end: Buffer } {
    const file = this.open();
    const { descriptor } = file;
    const { start } = this;
    if (length > MAX_BYTES_IN_MEMORY) {
      const end = read(descriptor, start + length - STATISTICS_BYTES, STATISTICS_BYTES);
      this.unlink(file);
      return { body: spooledBody(descriptor, start, length), end };
    }
    const body = read(descriptor, start, length);
    this.start += length;
    if (this.start > MAX_BYTES_IN_MEMORY) this.discard();
    return { body, end: body };
  }

  /** Call it after any failure, so that a part of one result is never taken for the start of the next. */
  discard(): void {
    if (!this.file) return;
    closeSync(this.file.descriptor);
    this.unlink(this.file);
  }

  private open(folder = this.scratch): OpenFile {
    if (this.file) return this.file;
    const name = `result-${randomUUID()}`;
    this.file = { folder, name, descriptor: openSync(join(folder, name), 'wx+', 0o600) };
    // Nothing would clear it from there after a kill.
    if (folder !== this.scratch) rmSync(join(folder, name));
    return this.file;
  }

  private unlink({ folder, name }: OpenFile): void {
    this.file = undefined;
    this.start = 0;
    rmSync(join(folder, name), { force: true });
  }
}

function read(descriptor: number, position: number, length: number): Buffer {
  const bytes = Buffer.allocUnsafe(length);
  if (readSync(descriptor, bytes, 0, length, position) !== length)
    throw new Error('A result file was cut short');
  return bytes;
}
