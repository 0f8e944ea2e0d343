import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { cleanEnvironment } from '../tests/support/cli.js';
import { removeFolder, writeFolder } from '../tests/support/gateway.js';

/** One scenario's run: how long it measures, and everything that must be gone when it ends. */
export class Run {
  #scratch = mkdtempSync(join(tmpdir(), 'pipegate-bench-'));
  #undo = [];
  #closed = false;

  constructor(quick) {
    this.quick = quick;
    this.rounds = quick ? 1 : 5;
    this.seconds = quick ? 1 : 5;
    this.warmUpSeconds = quick ? 0.5 : 5;
  }

  /** A new folder holding `files`, by path. */
  folder(files = {}) {
    return writeFolder(files, mkdtempSync(join(this.#scratch, 'folder-')));
  }

  defer(undo) {
    if (this.#closed) undo();
    else this.#undo.push(undo);
  }

  /** A process that ends with the run at the latest, and whose temporary files go with the run's. */
  spawn(command, args, { env, ...options } = {}) {
    if (this.#closed) throw new Error('The run has ended');
    const child = spawn(command, args, {
      ...options,
      env: { ...cleanEnvironment(), TMPDIR: this.#scratch, ...env },
    });
    const ended = once(child, 'close').then(([code]) => code);
    const stop = async () => {
      child.kill('SIGTERM');
      const timer = setTimeout(() => child.kill('SIGKILL'), 15_000);
      await ended.finally(() => clearTimeout(timer));
    };
    this.defer(stop);
    return { child, ended, stop };
  }

  async close() {
    while (this.#undo.length > 0) await Promise.allSettled([this.#undo.pop()()]);
    this.#closed = true;
    removeFolder(this.#scratch);
  }
}
