import { cpSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { pipegate, startServing } from '../support/cli.js';
import { ADMIN_TOKEN, removeFolder, writeFolder } from '../support/gateway.js';

const HEADER = 'tenant,trade_id,time,symbol,side,price,quantity\n';
const DAY = 86_400;
let folder;
let serving;

function importTrades(text, ...flags) {
  writeFileSync(join(folder, 'trades.csv'), text);
  const env = { PIPEGATE_URL: serving.url, PIPEGATE_ADMIN_TOKEN: ADMIN_TOKEN };
  return pipegate(['import', 'trades', 'trades.csv', ...flags], { cwd: folder, env });
}

beforeAll(async () => {
  folder = writeFolder({});
  for (const part of ['datasources', 'pipes']) cpSync(part, join(folder, part), { recursive: true });
  serving = await startServing(['serve', folder]);
});
afterAll(async () => {
  await serving.stop();
  removeFolder(folder);
});

test('a million trades reach the candlesticks', { timeout: 120_000 }, async () => {
  const candles = [];
  const lines = Array.from({ length: 1_000_000 }, (_, id) => {
    const time = new Date(Date.UTC(2026, 0) + id * 5000).toISOString().slice(0, 19).replace('T', ' ');
    const [price, quantity] = [(10_000 + ((id * 7919) % 5003)) / 100, 1 + (id % 97)];
    const day = Math.floor((id * 5) / DAY);
    candles[day] ??= { open: price, high: price, low: price, volume: 0 };
    const { open, high, low, volume } = candles[day];
    candles[day] = {
      open,
      high: Math.max(high, price),
      low: Math.min(low, price),
      close: price,
      volume: volume + quantity,
    };
    return `acme,${id},${time},ORBT,${id % 2 ? 'buy' : 'sell'},${price},${quantity}\n`;
  });
  expect(await importTrades(HEADER + lines.join(''))).toMatchObject({
    code: 0,
    stdout: '1,000,000 rows stored in trades, 0 rows quarantined.\n',
  });
  expect((await serving.call('/v0/pipes/candlesticks.json?tenant=acme&symbol=ORBT')).json.data).toMatchObject(
    candles,
  );
});

test('ends with the rows quarantined, and why', async () => {
  const { code, stdout } = await importTrades(
    `${HEADER}b,1,2026-01-01,X,buy,1,1\nb,2,2026-01-01,X,hold,1,1\n`,
  );
  expect(code).toBe(0);
  expect(stdout).toMatch(
    /^1 row stored in trades, 1 row quarantined in trades_quarantine:\n {2}side: 1 row, such as: value 'hold'/,
  );
});

test('names the flag that resolves an ambiguity, while much of the file is unsent', async () => {
  const row = 'b,1,03/04/2026,X,buy,1,1\n';
  const { code, stderr } = await importTrades(HEADER + row.repeat(1_000_000));
  expect([code, stderr]).toEqual([1, expect.stringContaining('Give --date-order dmy or --date-order mdy')]);
  expect((await importTrades(HEADER + row, '--date-order', 'dmy')).code).toBe(0);
});
