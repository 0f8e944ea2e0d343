import { type ChildProcess, fork } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { CutOffError, interrupted, unavailable } from '../engine-error.js';
import type { ChildOptions, ChildRequest, Handshake, Reply } from './protocol.js';
import { FAILED_WRITE_SIGNAL } from './protocol.js';

// src/ and dist/ are equally deep, so this finds the compiled file from either.
const ENTRY = fileURLToPath(new URL('../../../dist/engine/embedded/child.js', import.meta.url));
const PASSED_VARIABLES = ['PATH', 'TMPDIR', 'LD_LIBRARY_PATH', 'SSL_CERT_FILE', 'SSL_CERT_DIR'];
const CLOSE_MS = 5000;
const MAX_STDERR_LENGTH = 2000;

export interface ProcessOptions extends ChildOptions {
  readonly sessions: number;
}

/** One child process, from its start to its exit. */
export class EngineProcess {
  readonly handshake: Promise<Handshake>;
  /** Resolves with how the process ended. */
  readonly ended: Promise<string>;
  private readonly child: ChildProcess;
  private readonly running = new Map<number, (reply: Reply | Error) => void>();
  /** It was ended because a query ignored its time limit. */
  wasOverrun = false;
  private stderr = '';

  constructor(options: ProcessOptions) {
    this.child = fork(ENTRY, [JSON.stringify(options)], {
      cwd: options.scratch,
      env: environment(options.sessions),
      execArgv: ['--max-semi-space-size=2'],
      // In a process group of its own, it does not get the terminal's Ctrl-C.
      detached: true,
      stdio: ['ignore', 'ignore', 'pipe', 'ipc'],
    });
    this.child.stderr?.on('data', (chunk) => {
      this.stderr = (this.stderr + chunk).slice(-MAX_STDERR_LENGTH);
    });
    this.ended = new Promise((resolve) => {
      this.child.on('error', (error) => resolve(error.message));
      this.child.on('exit', (code, signal) =>
        resolve(
          signal === FAILED_WRITE_SIGNAL ? 'a write to its disk failed' : (signal ?? `exit code ${code}`),
        ),
      );
    });
    this.child.on('message', (message: Handshake | Reply) => {
      if ('session' in message) this.running.get(message.session)?.(message);
    });
    this.handshake = this.awaitHandshake();
    this.ended.then((how) => {
      for (const settle of this.running.values())
        settle(this.wasOverrun ? new CutOffError() : interrupted(`the embedded engine ended (${how})`));
    });
  }

  get pid(): number | undefined {
    return this.child.pid;
  }

  run(request: ChildRequest): Promise<Reply> {
    return new Promise((resolve, reject) => {
      const settle = (reply: Reply | Error): void => {
        if (this.running.get(request.session) === settle) this.running.delete(request.session);
        if (reply instanceof Error) reject(reply);
        else resolve(reply);
      };
      this.running.set(request.session, settle);
      this.child.send(
        request,
        (error) =>
          error && settle(this.wasOverrun ? new CutOffError() : unavailable('the embedded engine has ended')),
      );
    });
  }

  async kill(): Promise<void> {
    this.child.kill('SIGKILL');
    await this.ended;
  }

  /** Shuts down cleanly when idle, and kills the process if a statement is running. */
  async close(): Promise<void> {
    if (this.running.size > 0) return this.kill();
    const timer = setTimeout(() => this.kill(), CLOSE_MS);
    this.child.send('close', () => {});
    await this.ended;
    clearTimeout(timer);
  }

  /** After any handshake but `ready`, the process is gone. */
  private async awaitHandshake(): Promise<Handshake> {
    const stdioClosed = new Promise((resolve) => this.child.once('close', resolve).once('error', resolve));
    const handshake = await new Promise<Handshake>((resolve) => {
      this.child.once('message', resolve);
      this.ended.then((reason) => resolve({ state: 'broken', reason }));
    });
    if (handshake.state === 'ready') return handshake;
    await Promise.all([this.kill(), stdioClosed]);
    if (handshake.state === 'missing') return handshake;
    // chdb's own error does not say why it could not connect. ClickHouse does, on stderr.
    const reason = this.stderr.trim() || handshake.reason;
    return { state: reason.includes('Cannot lock file') ? 'locked' : 'broken', reason };
  }
}

/** SQL can read its own process's environment, so nothing else of ours goes in. */
function environment(sessions: number): NodeJS.ProcessEnv {
  return {
    ...Object.fromEntries(PASSED_VARIABLES.map((name) => [name, process.env[name]])),
    TZ: 'UTC',
    UV_THREADPOOL_SIZE: String(sessions + 3),
    // Otherwise s3() without keys would use the machine's cloud role.
    AWS_EC2_METADATA_DISABLED: 'true',
  };
}
