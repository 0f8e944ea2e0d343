import { randomUUID } from 'node:crypto';
import { closeSync, openSync, unlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { QueryResult } from '../engine.js';
import { MAX_BYTES_IN_MEMORY, spooledBody } from '../result-body.js';

/** Twice the longest exception that ClickHouse appends to a response. */
const END_BYTES = 32 * 1024;

/**
 * Gathers a response: in memory, and in an unlinked file once it is large. Writes are synchronous so that
 * the socket is never paused: Node drops unread bytes when a connection breaks, and those hold the exception.
 */
export class Spool {
  length = 0;
  private chunks: Buffer[] = [];
  private descriptor: number | undefined;

  add(chunk: Buffer): void {
    this.length += chunk.length;
    this.chunks.push(chunk);
    if (this.length <= MAX_BYTES_IN_MEMORY) return;
    const isFirstWrite = this.descriptor === undefined;
    this.descriptor ??= openUnlinked();
    for (const part of isFirstWrite ? this.chunks : [chunk]) writeFileSync(this.descriptor, part);
    this.chunks = this.lastChunks();
  }

  /** The last bytes received: enough for an exception or the statistics. */
  end(): Buffer {
    return concatenate(this.lastChunks()).subarray(-END_BYTES);
  }

  take(): QueryResult['body'] {
    return this.descriptor === undefined
      ? concatenate(this.chunks)
      : spooledBody(this.descriptor, 0, this.length);
  }

  discard(): void {
    if (this.descriptor !== undefined) closeSync(this.descriptor);
    this.descriptor = undefined;
  }

  private lastChunks(): Buffer[] {
    let first = this.chunks.length;
    for (let bytes = 0; first > 0 && bytes < END_BYTES; ) bytes += this.chunks[--first]?.length ?? 0;
    return this.chunks.slice(first);
  }
}

function concatenate(chunks: Buffer[]): Buffer {
  return chunks.length === 1 && chunks[0] ? chunks[0] : Buffer.concat(chunks);
}

function openUnlinked(): number {
  const path = join(tmpdir(), `pipegate-result-${randomUUID()}`);
  const descriptor = openSync(path, 'wx+', 0o600);
  unlinkSync(path);
  return descriptor;
}
