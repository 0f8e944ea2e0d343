import { expect, it, vi } from 'vitest';
import { poll, retry } from '../../src/base/retry.js';

const failing = () => {
  let attempt = 0;
  return vi.fn(() => Promise.reject(new Error(`attempt ${++attempt}`)));
};

it('gives the first result, even a falsy one', async () => {
  const work = failing().mockRejectedValueOnce(new Error('once')).mockResolvedValueOnce(0);
  expect(await retry(work, { delayMs: 0 })).toBe(0);
  expect(work).toHaveBeenCalledTimes(2);
});

it('gives up with the last error when attempts or time run out, or the error is not to be retried', async () => {
  await expect(retry(failing(), { delayMs: 0, maxAttempts: 3 })).rejects.toThrow('attempt 3');
  await expect(retry(failing(), { delayMs: 1e6, timeoutMs: 1000 })).rejects.toThrow('attempt 1');
  await expect(retry(failing(), { delayMs: 0, retryIf: (_, attempt) => attempt < 2 })).rejects.toThrow(
    'attempt 2',
  );
});

it('stops in the middle of a pause when it is aborted', async () => {
  const stop = new AbortController();
  const options = { delayMs: 1e6, signal: stop.signal };
  const [retried, polled] = [retry(failing(), options), poll(async () => false, options)];
  setImmediate(() => stop.abort(new Error('stopped')));
  await expect(retried).rejects.toThrow('stopped');
  expect(await polled).toBeUndefined();
});
