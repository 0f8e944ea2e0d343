import { type ChildProcess, fork } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { GatewayError } from '../../../base/error.js';
import type { Replies, Reply, Requests } from './protocol.js';

// src/ and dist/ are equally deep, so this finds the compiled file from either.
const ENTRY = fileURLToPath(new URL('../../../../dist/ingest/file/parquet/child.js', import.meta.url));

/**
 * Decodes a file in a process of its own. A row group is decoded in one step, and a file of 1 KB can hold one that
 * takes gigabytes and many seconds.
 */
export class ParquetDecoder {
  private readonly child: ChildProcess;
  private readonly waiting: ((reply: Reply) => void)[] = [];
  private failure: Reply | undefined;

  constructor(descriptor: number) {
    this.child = fork(ENTRY, {
      env: {},
      execArgv: [],
      serialization: 'advanced',
      // In a process group of its own, it does not get the terminal's Ctrl-C.
      detached: true,
      stdio: ['ignore', 'ignore', 'ignore', descriptor, 'ipc'],
    });
    this.child.on('message', (reply: Reply) => this.waiting.shift()?.(reply));
    this.child.on('error', (error) =>
      this.fail('internal_error', `Parquet cannot be decoded: ${error.message}`),
    );
    this.child.on('exit', (code, signal) => {
      if (signal === null) return this.fail('internal_error', `The Parquet decoder ended with code ${code}`);
      const advice = 'Save the file with smaller row groups';
      this.fail(
        'body_too_large',
        `The Parquet decoder was ended by ${signal}, as when memory runs out. ${advice}`,
      );
    });
  }

  async ask<Kind extends keyof Requests>(kind: Kind, request: Requests[Kind]): Promise<Replies[Kind]> {
    const reply =
      this.failure ??
      (await new Promise<Reply>((resolve) => {
        this.waiting.push(resolve);
        // A failure to send shows as the end of the process.
        this.child.send?.({ kind, ...request }, () => {});
      }));
    if ('error' in reply) throw new GatewayError(reply.error.code, reply.error.message);
    // Replies come in the order of their requests.
    return reply.value as Replies[Kind];
  }

  close(): void {
    this.child.kill('SIGKILL');
  }

  private fail(code: 'internal_error' | 'body_too_large', message: string): void {
    this.failure ??= { error: { code, message } };
    for (const settle of this.waiting.splice(0)) settle(this.failure);
  }
}
