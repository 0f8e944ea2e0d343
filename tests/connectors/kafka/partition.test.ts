import fc from 'fast-check';
import { expect, it } from 'vitest';
import { Partition } from '../../../src/connectors/kafka/partition.js';

const LOG = Array.from({ length: 30 }, (_, at) => ({ offset: String(at) }));

/** A broker and a table that drops a token it has seen, with a process that dies after any step. */
function createWorld() {
  const world = { position: { offset: '-1', metadata: null }, rows: [], tokens: new Set() };
  world.read = async (fetchSizes, stepsToLive = Infinity) => {
    let left = stepsToLive;
    const step =
      (act) =>
      async (...values) => {
        act(...values);
        if (--left <= 0) throw new Error('killed');
      };
    const steps = {
      position: async () => world.position,
      commit: step((position) => Object.assign(world, { position })),
      store: step((messages, token) => {
        if (!world.tokens.has(token)) world.rows.push(...messages);
        world.tokens.add(token);
      }),
    };
    const partition = new Partition();
    for (let at = Math.max(Number(world.position.offset), 0), turn = 0; at < LOG.length; turn++) {
      const fetched = LOG.slice(at, at + fetchSizes[turn % fetchSizes.length]);
      await partition.take(fetched, String(LOG.length), steps);
      at += fetched.length;
    }
  };
  return world;
}

it('stores each message once, wherever a process dies and however fetches are cut', async () => {
  const sizes = fc.array(fc.integer({ min: 1, max: 12 }), { minLength: 1 });
  const lives = fc.array(fc.tuple(sizes, fc.integer({ min: 1, max: 7 })));
  const property = fc.asyncProperty(lives, sizes, async (killed, lastSizes) => {
    const world = createWorld();
    for (const life of killed)
      await world.read(...life).catch((error) => expect(error.message).toBe('killed'));
    await world.read(lastSizes);
    expect(world.rows).toEqual(LOG);
    expect(world.position).toEqual({ offset: '30', metadata: null });
  });
  await fc.assert(property, { seed: 1, numRuns: 300 });
});

it('stores messages again when the group is rewound', async () => {
  const world = createWorld();
  await world.read([30]);
  world.position = { offset: '0', metadata: '' };
  await world.read([30]);
  expect(world.rows).toEqual([...LOG, ...LOG]);
});
