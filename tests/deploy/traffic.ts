import { expect } from 'vitest';
import { datasource, materialized, pipe } from './datafiles.js';

export const LONG_WAIT = { timeout: 120_000, interval: 25 };

/** From one version to the next, the sorting key, the view's query and the name of its result all change. */
export function tradesProject(version) {
  return {
    'trades.datasource': datasource(
      'id UInt64; symbol String; size Int64',
      `ENGINE_SORTING_KEY ${version % 2 ? 'id' : 'symbol, id'}`,
    ),
    'volumes.datasource': datasource(
      `symbol String; volume_${version} Int64`,
      'ENGINE SummingMergeTree',
      'ENGINE_SORTING_KEY symbol',
    ),
    'sum_up.pipe': materialized(
      'volumes',
      `SELECT symbol, sum(size * ${version}) AS volume_${version} FROM trades GROUP BY symbol`,
    ),
    'total.pipe': `${pipe(`SELECT ${version} AS version, sum(volume_${version}) / ${version} AS size FROM volumes`)}TYPE endpoint\n`,
  };
}

export function fillTrades(database, rows) {
  return `INSERT INTO ${database}.trades SELECT number, toString(number % 50), 1 FROM numbers(${rows})`;
}

/** Two writers and a reader on each gateway, until `stop()`. Each row has a size of 1 and an id of its own. */
export function startTraffic(gateways, storedRows) {
  const traffic = { rows: storedRows, bad: 0, reads: 0, faults: [], stop };
  let [nextId, isRunning] = [storedRows, true];

  async function write(gateway, isKeyed) {
    const rows = Array.from({ length: 20 }, () => ({ id: nextId++, symbol: `s${nextId % 7}`, size: 1 }));
    const body = [...rows, { id: 'none' }].map((row) => JSON.stringify(row)).join('\n');
    const headers = isKeyed ? { 'Idempotency-Key': `key-${nextId}` } : {};
    const send = () => gateway.call('/v0/events?name=trades', { method: 'POST', body, headers });
    for (const { status, text } of isKeyed ? [await send(), await send()] : [await send()])
      if (status !== 202) throw new Error(text);
    traffic.rows += rows.length;
    traffic.bad++;
  }

  async function read(gateway) {
    const acknowledged = traffic.rows;
    const { json, text } = await gateway.call(`/v0/pipes/total.json?fresh=${traffic.reads++}`);
    if (!(json.data?.[0].size >= acknowledged)) throw new Error(`${acknowledged} were acknowledged: ${text}`);
  }

  async function repeat(work) {
    while (isRunning) await work().catch(({ message }) => traffic.faults.push(message));
  }

  const loops = gateways.flatMap((gateway) =>
    [() => write(gateway, false), () => write(gateway, true), () => read(gateway)].map(repeat),
  );
  async function stop() {
    isRunning = false;
    await Promise.all(loops);
  }
  return traffic;
}

export function untilMoreRows(traffic) {
  const { rows } = traffic;
  return expect.poll(() => traffic.rows, LONG_WAIT).toBeGreaterThan(rows + 100);
}

/** Nothing failed, each acknowledged row is there once, and the view equals a recomputation. */
export async function expectWhole(gateway, traffic, version, column) {
  await traffic.stop();
  const select = async (sql) =>
    (await gateway.call('/v0/sql', { method: 'POST', body: `${sql} FORMAT JSONCompact` })).json.data;
  expect(traffic.faults).toEqual([]);
  expect(await select('SELECT count(), uniqExact(id) FROM trades')).toEqual([[traffic.rows, traffic.rows]]);
  expect(await select('SELECT count() FROM trades_quarantine')).toEqual([[traffic.bad]]);
  expect(await select(`SELECT symbol, sum(${column}) FROM volumes GROUP BY symbol ORDER BY symbol`)).toEqual(
    await select(`SELECT symbol, sum(size * ${version}) FROM trades GROUP BY symbol ORDER BY symbol`),
  );
}
