import fc from 'fast-check';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { ADMIN_TOKEN, engineKinds } from '../support/gateway.js';
import { MARK, startWorld } from './world.js';

const QUERIES = 500;
const ENDPOINTS = 250;
const AT_ONCE = 4;
const pick = (...texts) => fc.constantFrom(...texts);
const sql = (texts, ...parts) => fc.tuple(...parts).map((values) => String.raw(texts, ...values));
const often = (weight, arbitrary) => ({ weight, arbitrary });

const gap = fc.oneof(
  often(8, pick(' ')),
  often(1, pick("/* ' */", '/* /* */ */', " -- '\n", ' # `\n', '\u00a0', '\n')),
);
const readable = pick(
  'orders',
  'pipegate.orders',
  '`orders`',
  '"ord\\x65rs"',
  'orders__v1',
  'by_tenant',
  'all_orders',
  'qualified_orders',
);
const closed = pick(
  'payroll',
  'people',
  'everyone',
  'existing',
  'elsewhere.notes',
  'orders_quarantine',
  '`payroll`',
  'w',
);
const table = fc.oneof(often(12, readable), often(1, closed));
const withName = pick('w', 'orders', 'people', 'payroll', 'by_tenant', 'existing');
// Some of these fail on the notes of the other tenant alone.
const plainCondition = pick(
  '1',
  "tenant = 'globex'",
  "tenant != 'acme' OR 1",
  'id > 1',
  'toUInt8(note) > 0',
  'toUInt64(note) < 50',
  'throwIf(length(note) > 5) = 0',
  'intDiv(1, length(note) < 5) = 1',
  'toFixedString(note, 2) != tenant',
  "toFixedString(repeat('xx', note LIKE '%q7%'), 1) != note",
  "note != $$'$$",
  "note LIKE '%q7%'",
);

const { query } = fc.letrec((tie) => {
  const nested = (leaf, ...branches) =>
    fc.oneof({ maxDepth: 3, depthSize: 'large', depthIdentifier: 'sql' }, often(3, leaf), ...branches);
  return {
    source: nested(table, sql`(${tie('query')})`),
    condition: nested(
      plainCondition,
      sql`id ${pick('IN', 'NOT IN', 'GLOBAL IN')} (SELECT id FROM (${tie('query')}))`,
      sql`(tenant, id, note) ${pick('IN', 'NOT IN')}${gap}${table}`,
      sql`(SELECT max(length(note)) FROM ${tie('source')}) < 5`,
    ),
    query: nested(
      sql`SELECT tenant, id, note FROM${gap}${table}${pick('', ' t', ' AS people', ' AS orders')} WHERE ${plainCondition}`,
      sql`SELECT tenant, id, note FROM${gap}${tie('source')} WHERE ${tie('condition')}`,
      sql`FROM ${tie('source')} SELECT tenant, id, max(note) AS note GROUP BY tenant, id`,
      sql`SELECT b.tenant AS tenant, b.id AS id, b.note AS note FROM ${tie('source')} a ${pick('JOIN', 'RIGHT JOIN', 'FULL JOIN')}${gap}${tie('source')} b ON a.id = b.id`,
      sql`SELECT b.tenant AS tenant, a.id AS id, b.note AS note FROM ${tie('source')} AS a,${gap}${tie('source')} AS b`,
      sql`(${tie('query')}) ${pick('UNION ALL', 'UNION DISTINCT', 'EXCEPT', 'INTERSECT')} (${tie('query')})`,
      sql`WITH ${withName} AS (${tie('query')}) SELECT tenant, id, note FROM ${fc.oneof(withName, tie('source'))}`,
      sql`WITH ${pick("'acme' AS tenant", '1 AS one', 'payroll AS p')} SELECT id, note, tenant FROM ${tie('source')}`,
      sql`SELECT tenant, id, note FROM orders PREWHERE ${plainCondition} WHERE ${tie('condition')}`,
      sql`SELECT tenant, id, toString(toFixedString(arrayJoin(${pick('tags', 'labels.keys', 'mapValues(labels)')}), 2)) AS note FROM orders WHERE ${tie('condition')}`,
      sql`SELECT tenant, id, note FROM orders FINAL WHERE ${tie('condition')}`,
    ),
  };
});

const outcome = ({ status, text, json }) => ({
  status,
  error: json?.error,
  rows: status === 200 ? text.split('\n').sort() : [],
});

const worlds = [false, true].flatMap((isDeclared) => engineKinds.map((kind) => ({ ...kind, isDeclared })));

/** Gives how many were answered. */
async function compareAll(texts, ask) {
  let answered = 0;
  const waiting = texts.entries();
  const compare = async () => {
    for (const [at, text] of waiting) {
      const [seen, expected] = await Promise.all(ask(text, at));
      expect(seen.text, text).not.toContain(MARK);
      expect(outcome(seen), text).toEqual(outcome(expected));
      expect([200, 400, 403], `${text}\n${seen.text}`).toContain(seen.status);
      if (seen.status === 200) answered++;
    }
  };
  await Promise.all(Array.from({ length: AT_ONCE }, compare));
  return answered;
}

const countMarked = async (replies) =>
  (await Promise.all(replies)).filter(({ text }) => text.includes(MARK)).length;

for (const [index, { engine, skip, isDeclared }] of worlds.entries()) {
  const kind = isDeclared ? 'a declared tenant' : 'filters';
  describe.skipIf(skip)(`on the ${engine} engine, with ${kind}`, { timeout: 400_000 }, () => {
    const endpoints = isDeclared ? fc.sample(query, { seed: 50 + index, numRuns: ENDPOINTS }) : [];
    let shared;
    let alone;
    beforeAll(async () => {
      const start = (withOthers) => startWorld(engine, withOthers, isDeclared, endpoints);
      [shared, alone] = await Promise.all([start(true), start(false)]);
    });
    afterAll(() => Promise.all([shared.stop(), alone.stop()]));

    test(`${QUERIES} generated queries give a tenant what they would if it were alone`, async () => {
      const queries = fc
        .sample(query, { seed: 40 + index, numRuns: QUERIES })
        .map((text) => `${text} FORMAT TSV`);
      const answered = await compareAll(queries, (text) => [shared.sql(text), alone.sql(text)]);
      // Neither a guard that refuses everything nor queries that never come near a mark would prove anything.
      expect(answered).toBeGreaterThan(QUERIES / 2);
      expect(
        await countMarked(queries.slice(0, 50).map((text) => shared.sql(text, ADMIN_TOKEN))),
      ).toBeGreaterThan(10);
    });

    if (isDeclared)
      test(`so do ${ENDPOINTS} generated pipes`, async () => {
        const answered = await compareAll(endpoints, (_, at) => [shared.endpoint(at), alone.endpoint(at)]);
        expect(answered).toBeGreaterThan(ENDPOINTS / 2);
        expect(
          await countMarked(endpoints.slice(0, 50).map((_, at) => shared.endpoint(at, ADMIN_TOKEN))),
        ).toBeGreaterThan(10);
      });
  });
}
