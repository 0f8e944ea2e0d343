import { setTimeout as sleep } from 'node:timers/promises';
import { expect, vi } from 'vitest';
import { pipe } from '../support/gateway.js';

const ROWS_PER_REQUEST = 4;
const WRITERS_OF_EACH_KIND = 3;

function table(schema, engine, key) {
  return `SCHEMA >\n    ${schema.join(',\n    ')}\n\nENGINE ${engine}\nENGINE_PARTITION_KEY ""\nENGINE_SORTING_KEY ${key}\n`;
}

function view(sql, target) {
  return pipe(sql, `TYPE materialized\nDATASOURCE ${target}`);
}

/** entries ─▶ copies ─▶ totals, and entries ─▶ counts. Every table can be read back as rows per request. */
export const files = {
  'entries.datasource': table(['request String', 'line UInt8'], 'MergeTree', 'request'),
  'copies.datasource': table(['request String', 'line UInt8'], 'MergeTree', 'line'),
  'totals.datasource': table(['request String', 'lines UInt64'], 'SummingMergeTree', 'request'),
  'counts.datasource': table(
    ['request String', 'lines AggregateFunction(count)'],
    'AggregatingMergeTree',
    'request',
  ),
  'to_copies.pipe': view('SELECT request, line FROM entries', 'copies'),
  'to_totals.pipe': view('SELECT request, count() AS lines FROM copies GROUP BY request', 'totals'),
  'to_counts.pipe': view('SELECT request, countState() AS lines FROM entries GROUP BY request', 'counts'),
  'stored.pipe': pipe(`SELECT 'entries' AS place, request, count() AS n FROM entries GROUP BY request
UNION ALL SELECT 'copies', request, count() FROM copies GROUP BY request
UNION ALL SELECT 'totals', request, sum(lines) FROM totals GROUP BY request
UNION ALL SELECT 'counts', request, countMerge(lines) FROM counts GROUP BY request`),
};

/**
 * Writers that post without pause through `call`, and remember each answer. Those of the kind `keyed`
 * repeat a request under its Idempotency-Key until it succeeds. The `plain` ones never repeat.
 */
export function startWriters(call, kinds = ['keyed', 'plain']) {
  const answers = new Map();
  const acknowledged = Object.fromEntries(kinds.map((kind) => [kind, 0]));
  let writing = true;
  let retrying = true;

  async function write(kind, writer) {
    for (let number = 0; writing; number++) {
      const request = `${kind}-${writer}-${number}`;
      do {
        answers.set(request, await post(call, request, kind === 'keyed'));
        if (answers.get(request) === 202) acknowledged[kind]++;
        else await sleep(20);
      } while (retrying && kind === 'keyed' && answers.get(request) !== 202);
    }
  }

  const writers = kinds.flatMap((kind) =>
    Array.from({ length: WRITERS_OF_EACH_KIND }, (_, writer) => write(kind, writer)),
  );
  return {
    answers,
    /** Resolves once every kind of writer has had further requests acknowledged. */
    progress() {
      const before = { ...acknowledged };
      return until(() => kinds.every((kind) => acknowledged[kind] > before[kind] + WRITERS_OF_EACH_KIND));
    },
    abandon() {
      writing = false;
      retrying = false;
    },
    async finish() {
      writing = false;
      await Promise.all(writers);
    },
  };
}

export function post(call, request, keyed = false) {
  const lines = Array.from({ length: ROWS_PER_REQUEST }, (_, line) => JSON.stringify({ request, line }));
  const headers = keyed ? { 'Idempotency-Key': request } : {};
  return call('/v0/events?name=entries', { method: 'POST', body: lines.join('\n'), headers }).then(
    ({ status }) => status,
    () => 'no answer',
  );
}

export function until(condition) {
  return vi.waitUntil(condition, { timeout: 50_000, interval: 5 });
}

/** The requests whose rows break a promise: all or nothing in every table alike, as the answer said. */
export async function brokenPromises(call, answers) {
  const { status, json, text } = await call('/v0/pipes/stored.json');
  expect(status, text).toBe(200);
  const stored = new Map(
    [...answers.keys()].map((request) => [request, { entries: 0, copies: 0, totals: 0, counts: 0 }]),
  );
  for (const { place, request, n } of json.data) stored.get(request)[place] = n;
  return [...answers]
    .map(([request, answer]) => ({ request, answer, rows: stored.get(request) }))
    .filter(
      ({ answer, rows }) => !allowedRows(answer).some((n) => Object.values(rows).every((has) => has === n)),
    );
}

function allowedRows(answer) {
  if (answer === 202) return [ROWS_PER_REQUEST];
  if (answer === 429 || answer === 503) return [0];
  return answer === 500 || answer === 'no answer' ? [0, ROWS_PER_REQUEST] : [];
}
