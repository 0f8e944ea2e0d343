import { expect, test } from 'vitest';
import { QueryQueue } from '../../src/query/run/queue.js';

function occupied(waiting) {
  const queue = new QueryQueue({ running: 1, waiting });
  const order = [];
  let release;
  const add = (name, signal = new AbortController().signal) =>
    queue
      .run(name, signal, async () => order.push(name))
      .then(
        () => 200,
        (error) => error.status,
      );
  queue.run(
    'first',
    new AbortController().signal,
    () =>
      new Promise((resolve) => {
        release = resolve;
      }),
  );
  return { queue, order, add, release };
}

test('token names are served round-robin', async () => {
  const { order, add, release } = occupied(10);
  const all = ['noisy', 'noisy', 'noisy', 'quiet'].map((name) => add(name));
  release();
  await Promise.all(all);
  expect(order).toEqual(['noisy', 'quiet', 'noisy', 'noisy']);
});

test('a full queue refuses the name with the most waiting, and admits another', async () => {
  const { add, release } = occupied(3);
  const all = ['noisy', 'noisy', 'noisy', 'noisy', 'quiet'].map((name) => add(name));
  release();
  expect(await Promise.all(all)).toEqual([200, 200, 429, 429, 200]);
});

test('repeated rejections are delayed while others are served', async () => {
  const { add, release } = occupied(1);
  const settled = [];
  const all = ['admitted', 'refused', 'refused again'].map((label) =>
    add('noisy').then(() => settled.push(label)),
  );
  await all[1];
  release();
  await Promise.all(all);
  expect(settled).toEqual(['refused', 'admitted', 'refused again']);
});

test('a caller who hangs up leaves the queue without running', async () => {
  const { queue, order, add, release } = occupied(1);
  const caller = new AbortController();
  const gone = add('gone', caller.signal);
  caller.abort();
  const next = add('next');
  release();
  expect([await gone, await next]).toEqual([499, 200]);
  expect([order, queue.running, queue.waiting]).toEqual([['next'], 0, 0]);
});
