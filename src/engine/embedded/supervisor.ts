import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import { describeError } from '../../base/error.js';
import { retry } from '../../base/retry.js';
import { unavailable } from '../engine-error.js';
import { forgetDefinitions, setAsideCutFiles } from './disk/cut-files.js';
import type { DataFolder } from './disk/data-folder.js';
import { replaceFile, writeConfigs } from './disk/data-folder.js';
import { repairDeduplication } from './disk/deduplication-log.js';
import type { DiskSpace } from './disk/disk-space.js';
import { withFailureNote } from './disk/failure-note.js';
import { readVersion, whyFilesAreUnknown } from './disk/version.js';
import { EngineProcess, type ProcessOptions } from './engine-process.js';
import type { Handshake } from './protocol.js';

/** A previous process that was just killed may hold the lock a little longer. */
const LOCK_WAIT_MS = 3000;
const CALLER_WAIT_MS = 3000;
/** Nothing is wrong with the engine itself then, so it is sure to come back. */
const CALLER_WAIT_AFTER_OVERRUN_MS = 30_000;
const FIRST_PAUSE_MS = 50;
const MAX_PAUSE_MS = 2000;
/** A process that ran this long resets the back-off. */
const STABLE_UPTIME_MS = 10_000;

/** Keeps one engine process running. */
export class Supervisor {
  /** Absent while the engine restarts, and once it is closed. */
  current: EngineProcess | undefined;
  onRestart = (): void => {};
  private restarted: Promise<void> = Promise.resolve();
  private callerWaitMs = CALLER_WAIT_MS;
  private pauseMs = FIRST_PAUSE_MS;
  private readonly closing = new AbortController();

  constructor(
    private readonly options: ProcessOptions & DataFolder,
    private readonly disk: DiskSpace,
    private readonly log: Logger | undefined,
  ) {}

  async start(): Promise<void> {
    const { path, configFile, recoveryConfigFile } = this.options;
    const wasKilled = existsSync(join(path, 'status'));
    await this.prepareFiles();
    // The first process takes the folder's lock, without which its files must not be changed.
    const { child, version } = await this.launch(wasKilled ? recoveryConfigFile : configFile);
    const changed = await this.repair(version).catch(async (error) => {
      await child.kill();
      throw error;
    });
    if (!changed && !wasKilled) return this.watch(child);
    await child.kill();
    this.watch((await this.launch(configFile)).child);
  }

  /** ClickHouse would not start on a file that is cut short. */
  private async prepareFiles(): Promise<void> {
    this.disk.makeRoom();
    const obstacle = whyFilesAreUnknown(await readVersion(this.options));
    if (obstacle) return this.log?.error(`Files that were cut short are not looked for: ${obstacle}`);
    const files = await setAsideCutFiles(this.options);
    if (files.length > 0)
      this.log?.error(
        { files, movedTo: this.options.broken },
        'Files that were cut short have been set aside',
      );
  }

  /** Whether the engine must start again to see what was changed. */
  private async repair(version: string): Promise<boolean> {
    await forgetDefinitions(this.options);
    // On a full disk, a later start records it.
    await replaceFile(this.options.versionFile, version).catch(() => {});
    const obstacle = whyFilesAreUnknown(version);
    if (obstacle) this.log?.error(`After a kill, the retry of an insert may store nothing: ${obstacle}`);
    return withFailureNote(
      this.options.scratch,
      async (note) => !obstacle && repairDeduplication(this.options, note),
    );
  }

  private launch(configFile: string): Promise<{ child: EngineProcess; version: string }> {
    const attempt = async (): Promise<{ child: EngineProcess; version: string }> => {
      this.disk.makeRoom();
      await writeConfigs(this.options);
      const child = new EngineProcess({ ...this.options, configFile });
      const handshake = await child.handshake;
      if (handshake.state === 'ready') return { child, version: handshake.version };
      throw new Error(startFailure(handshake, this.options.path), { cause: handshake.state });
    };
    return retry(attempt, { delayMs: 200, timeoutMs: LOCK_WAIT_MS, retryIf: isFolderInUse });
  }

  /** The running process, after a short wait if it is restarting. */
  async process(): Promise<EngineProcess> {
    if (!this.current)
      await Promise.race([this.restarted, sleep(this.callerWaitMs, undefined, { ref: false })]);
    if (this.current) return this.current;
    throw unavailable(`the embedded engine is ${this.closing.signal.aborted ? 'closed' : 'restarting'}`);
  }

  async close(): Promise<void> {
    this.closing.abort();
    await this.restarted;
    // A merge that failed during a clean shutdown would lose its sources.
    await (this.disk.status().isLow ? this.current?.kill() : this.current?.close());
  }

  private watch(child: EngineProcess): void {
    const startedAt = performance.now();
    this.current = child;
    this.log?.debug({ enginePid: child.pid }, 'The embedded engine is ready');
    child.ended.then((how) => {
      this.current = undefined;
      this.callerWaitMs = child.wasOverrun ? CALLER_WAIT_AFTER_OVERRUN_MS : CALLER_WAIT_MS;
      if (this.closing.signal.aborted) return;
      this.log?.error(`The embedded engine ended (${how}) and is being restarted`);
      if (performance.now() - startedAt > STABLE_UPTIME_MS) this.pauseMs = FIRST_PAUSE_MS;
      this.restarted = this.restart();
    });
  }

  private async restart(): Promise<void> {
    const { signal } = this.closing;
    while (!this.current && !signal.aborted) {
      try {
        await sleep(this.pauseMs, undefined, { signal });
        this.pauseMs = Math.min(this.pauseMs * 2, MAX_PAUSE_MS);
        await this.start();
        this.onRestart();
      } catch (error) {
        if (!signal.aborted) this.log?.error(describeError(error));
      }
    }
  }
}

/** Whether the engine could not start because another process has its folder. */
export function isFolderInUse(error: unknown): boolean {
  return error instanceof Error && error.cause === 'locked';
}

function startFailure({ state, reason }: Exclude<Handshake, { state: 'ready' }>, path: string): string {
  switch (state) {
    case 'missing':
      return `The embedded engine needs the optional package chdb, which did not load (${reason.split('\n')[0]}). Install it, or set CLICKHOUSE_URL to use a ClickHouse server.`;
    case 'locked':
      return `Another process is using the data in ${path}. Stop it, or choose another folder with --data-dir or PIPEGATE_DATA_DIR.`;
    case 'broken':
      return `The embedded engine could not start on ${path}: ${reason}`;
  }
}
