import { pipe } from '../../support/gateway.js';

const PLACES = ['entries', 'copies', 'totals'];
export const BAD_LINE = 4_000_000_000;

const table = (schema, engine, partition, key) =>
  `SCHEMA >\n    ${schema}\n\nENGINE ${engine}\nENGINE_PARTITION_KEY "${partition}"\nENGINE_SORTING_KEY ${key}\n`;
const view = (sql, target) => pipe(sql, `TYPE materialized\nDATASOURCE ${target}`);

/** entries ─▶ copies ─▶ totals. One version after another rebuilds the source, or recomputes a view's target. */
export function projectFiles(version) {
  const key = version % 2 === 0 ? 'request, line' : 'request';
  const filter = `throwIf(line = ${BAD_LINE}) = 0 AND ${Math.floor(version / 3)} >= 0`;
  return {
    'entries.datasource': table('request String, line UInt32', 'MergeTree', 'line % 2', key),
    'copies.datasource': table('request String, line UInt32', 'MergeTree', '', 'request'),
    'totals.datasource': table(
      'request String, lines UInt64, total UInt64',
      'SummingMergeTree',
      '',
      'request',
    ),
    'to_copies.pipe': view(`SELECT request, line FROM entries WHERE ${filter}`, 'copies'),
    'to_totals.pipe': view(
      'SELECT request, count() AS lines, sum(line) AS total FROM copies GROUP BY request',
      'totals',
    ),
    'generate.pipe': pipe(
      '%\nSELECT {{String(request)}} AS request, number AS line FROM numbers({{UInt32(rows, 1)}})',
      'TYPE copy\nTARGET_DATASOURCE entries',
    ),
    'stored.pipe':
      pipe(`SELECT 'entries' AS place, request, count() AS n, sum(line) AS s FROM entries GROUP BY request
UNION ALL SELECT 'copies', request, count(), sum(line) FROM copies GROUP BY request
UNION ALL SELECT 'totals', request, sum(lines), sum(total) FROM totals GROUP BY request
UNION ALL SELECT 'quarantine', assumeNotNull(request), count(), toUInt64(0) FROM entries_quarantine GROUP BY request`),
  };
}

/**
 * The requests whose rows break a promise. Each has the lines 0 to `rows` - 1, and perhaps one for the quarantine.
 * Its outcome is `stored`, `refused` or `unknown`, and every table must have all of its rows once, or none.
 */
export function findBroken(ledger, stored) {
  const found = new Map([...ledger.keys()].map((request) => [request, {}]));
  for (const { place, request, n, s } of stored) found.get(request)[place] = [n, s];
  return [...ledger]
    .map(([request, entry]) => ({ request, ...entry, found: found.get(request) }))
    .filter(({ rows, outcome, hasBadLine, found }) => {
      const isWhole = PLACES.every(
        (place) => String(found[place]) === String([rows, (rows * (rows - 1)) / 2]),
      );
      const isAbsent = PLACES.every((place) => !found[place]);
      const [quarantined, badLines] = [found.quarantine?.[0] ?? 0, hasBadLine ? 1 : 0];
      if (outcome === 'stored') return !isWhole || quarantined !== badLines;
      return outcome === 'refused'
        ? !isAbsent || quarantined > 0
        : (!isWhole && !isAbsent) || quarantined > badLines;
    });
}
