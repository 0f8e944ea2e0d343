import { pipe } from '../support/gateway.js';

const SALE = 'id UInt64, tenant String, amount Int64';
/** One number at a time, for ten minutes. */
const SLOW_NUMBERS =
  'SELECT number + sleepEachRow(0.02) AS id FROM numbers(30000) SETTINGS max_block_size = 1';

function datasource(schema, key, engine = 'MergeTree') {
  return `SCHEMA >\n    ${schema}\n\nENGINE ${engine}\nENGINE_SORTING_KEY "${key}"\n`;
}

function view(sql, target) {
  return pipe(sql, `TYPE materialized\nDATASOURCE ${target}`);
}

/** `sales` fills `totals`, which fills `overall`. It also fills `amounts`, which takes rows directly too. */
export const files = {
  'sales.datasource': `TOKEN tracker APPEND\n\n${datasource(SALE, 'id')}`,
  'totals.datasource': datasource('tenant String, total Int64', 'tenant', 'SummingMergeTree'),
  'overall.datasource': datasource(
    'one UInt8, total AggregateFunction(sum, Int64)',
    'one',
    'AggregatingMergeTree',
  ),
  'amounts.datasource': datasource('id UInt64, amount Int64', 'id'),
  'archive.datasource': datasource(SALE, 'id'),
  // Only ClickHouse can tell that it refuses a row with n = 0, and each try takes it a while.
  'ratios.datasource': datasource('n Int32, ratio Int32 DEFAULT intDiv(1, n + sleep(0.2))', 'n'),
  'to_totals.pipe': view('SELECT tenant, amount AS total FROM sales', 'totals'),
  'to_overall.pipe': view('SELECT 1 AS one, sumState(total) AS total FROM totals', 'overall'),
  'to_amounts.pipe': view('SELECT id, amount FROM sales', 'amounts'),
  'sale_ids.pipe': pipe('SELECT id FROM sales ORDER BY id'),
  'yearly_copy.pipe': pipe(
    'SELECT * FROM sales',
    'TYPE copy\nTARGET_DATASOURCE archive\nCOPY_SCHEDULE 0 0 1 1 *',
  ),
  // Each of the first numbers fills a block of an insert, so rows are written long before the copy ends.
  'slow_copy.pipe': pipe(
    `SELECT arrayJoin(range(if(slow.id < 3, 1100000, 1))) AS id FROM (${SLOW_NUMBERS}) AS slow`,
    'TYPE copy\nTARGET_DATASOURCE archive',
  ),
  // /v0/sql refuses these tables even to an admin, but a datafile may read them.
  'all_tables.pipe': pipe(
    "SELECT name, total_rows FROM system.tables WHERE database IN ('pipegate', 'pipegate__pipegate') ORDER BY name",
  ),
  'pauses.pipe': pipe('SELECT name, is_paused FROM pipegate__pipegate.schedule_pauses FINAL'),
};

/** Deployed over `files`, so that the live deployment is not the one that the folder gives. */
export const liveFiles = { ...files, 'sale_count.pipe': pipe('SELECT count() AS sales FROM sales') };

const otherSortingKey = { 'sales.datasource': `TOKEN tracker APPEND\n\n${datasource(SALE, 'tenant, id')}` };

/** Rebuilds `sales`, and takes ten minutes to recompute `totals`. */
export const slowFiles = {
  ...liveFiles,
  ...otherSortingKey,
  'to_totals.pipe': view(
    `SELECT tenant, -amount AS total FROM sales WHERE toUInt64(amount) IN (${SLOW_NUMBERS})`,
    'totals',
  ),
};

/** Needs work tables of the same names as `slowFiles` does. */
export const doubledTotals = {
  ...liveFiles,
  ...otherSortingKey,
  'to_totals.pipe': view('SELECT tenant, amount * 2 AS total FROM sales', 'totals'),
};

export const doubledAmounts = {
  ...liveFiles,
  'to_amounts.pipe': view('SELECT id, amount * 2 AS amount FROM sales', 'amounts'),
};
