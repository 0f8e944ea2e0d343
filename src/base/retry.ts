import { setTimeout as sleep } from 'node:timers/promises';

const FIRST_BACK_OFF_MS = 250;
const MAX_BACK_OFF_MS = 30_000;

export interface WaitOptions {
  /** The pause between two attempts. A function is given the number of attempts so far. */
  readonly delayMs: number | ((attempts: number) => number);
  readonly maxAttempts?: number;
  /** No attempt starts later than this after the first. */
  readonly timeoutMs?: number;
  readonly signal?: AbortSignal;
  /** The pauses do not keep the process alive. */
  readonly isBackground?: boolean;
}

/** Calls `check` until it gives something truthy. Undefined when attempts or time run out, or on an abort. */
export async function poll<Result>(
  check: (attempt: number) => Promise<Result | false | undefined>,
  { delayMs, maxAttempts, timeoutMs = Number.POSITIVE_INFINITY, signal, isBackground }: WaitOptions,
): Promise<Result | undefined> {
  const deadline = performance.now() + timeoutMs;
  for (let attempt = 1; !signal?.aborted; attempt++) {
    const result = await check(attempt);
    if (result) return result;
    const delay = typeof delayMs === 'number' ? delayMs : delayMs(attempt);
    if (attempt === maxAttempts || performance.now() + delay > deadline) break;
    await sleep(delay, undefined, { signal, ref: !isBackground }).catch(() => {});
  }
  return undefined;
}

/** Calls `work` until it resolves. It gives up with the last error, or with the signal's reason. */
export async function retry<Result>(
  work: () => Promise<Result>,
  { retryIf, ...wait }: WaitOptions & { readonly retryIf?: (error: unknown, attempt: number) => boolean },
): Promise<Result> {
  let lastError: unknown;
  const done = await poll(async (attempt) => {
    try {
      return { result: await work() };
    } catch (error) {
      lastError = error;
      if (wait.signal?.aborted || !retryIf || retryIf(error, attempt)) return undefined;
      throw error;
    }
  }, wait);
  if (done) return done.result;
  throw wait.signal?.aborted ? wait.signal.reason : lastError;
}

/** Resolves early, and never rejects, once the signal aborts. */
export async function pause(milliseconds: number, signal: AbortSignal): Promise<void> {
  await sleep(milliseconds, undefined, { signal, ref: false }).catch(() => {});
}

/** Doubles with each failure in a row. It has jitter, so that gateways do not all come back at once. */
export function backOffMs(failures: number, random = Math.random()): number {
  return Math.min(FIRST_BACK_OFF_MS * 2 ** Math.max(failures - 1, 0), MAX_BACK_OFF_MS) * (1 - random / 4);
}

/** Settles as `work` does, or with the signal's reason if it aborts while `mayLeave` holds. The work goes on. */
export function untilAborted<Result>(
  work: Promise<Result>,
  signal: AbortSignal,
  mayLeave = (): boolean => true,
): Promise<Result> {
  return new Promise((resolve, reject) => {
    const leave = (): void => {
      if (mayLeave()) reject(signal.reason);
    };
    if (signal.aborted) leave();
    signal.addEventListener('abort', leave);
    work.then(resolve, reject).finally(() => signal.removeEventListener('abort', leave));
  });
}
