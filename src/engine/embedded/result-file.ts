import { randomUUID } from 'node:crypto';
import { closeSync, fstatSync, openSync, readSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import type { QueryResult } from '../engine.js';
import { MAX_BYTES_IN_MEMORY, STATISTICS_BYTES, spooledBody } from '../result-body.js';

interface OpenFile {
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

  constructor(private readonly folder: string) {}

  /** The name to which the next result must be appended. */
  name(): string {
    return this.open().name;
  }

  /** The size of the result so far. */
  length(): number {
    return this.file ? fstatSync(this.file.descriptor).size - this.start : 0;
  }

  /** The finished result, and its last bytes. */
  take(length: number): { body: QueryResult['body']; end: Buffer } {
    const { name, descriptor } = this.open();
    const { start } = this;
    if (length > MAX_BYTES_IN_MEMORY) {
      const end = read(descriptor, start + length - STATISTICS_BYTES, STATISTICS_BYTES);
      this.unlink(name);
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
    this.unlink(this.file.name);
  }

  private open(): OpenFile {
    if (this.file) return this.file;
    const name = `result-${randomUUID()}`;
    this.file = { name, descriptor: openSync(join(this.folder, name), 'wx+', 0o600) };
    return this.file;
  }

  private unlink(name: string): void {
    this.file = undefined;
    this.start = 0;
    rmSync(join(this.folder, name), { force: true });
  }
}

function read(descriptor: number, position: number, length: number): Buffer {
  const bytes = Buffer.allocUnsafe(length);
  if (readSync(descriptor, bytes, 0, length, position) !== length)
    throw new Error('A result file was cut short');
  return bytes;
}
