import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { startEmbeddedEngine } from '../../src/engine/embedded/embedded-engine.js';
import { clientOf, datasource, files } from '../jobs/shop.js';
import { pipegate, startServing } from '../support/cli.js';
import { ADMIN_TOKEN, pipe, reads, removeFolder, sign, writeFolder } from '../support/gateway.js';

const env = { PIPEGATE_ADMIN_TOKEN: ADMIN_TOKEN };
const project = writeFolder({
  ...files,
  'names.datasource': datasource('a String, b String, name String', '', {
    engine: 'Join',
    more: 'ENGINE_JOIN_STRICTNESS ANY\nENGINE_JOIN_TYPE LEFT\nENGINE_KEY_COLUMNS a, b',
  }),
  'name.pipe': pipe("SELECT joinGet('names', 'name', 'x', 'y') AS name"),
});
const work = writeFolder();
const at = (name) => join(work, name);
const command = (name, file, folder, ...flags) =>
  pipegate([name, at(file), '--dir', project, '--data-dir', at(folder), ...flags], { env });

async function whileServing(folder, use) {
  const serving = await startServing(['serve', project, '--data-dir', at(folder)]);
  try {
    return await use(serving, clientOf(serving));
  } finally {
    await serving.stop();
  }
}

function contentsOf(folder) {
  return readdirSync(at(folder), { recursive: true })
    .filter((path) => !path.endsWith('status'))
    .map((path) => [path, statSync(join(at(folder), path)).mtimeMs])
    .filter(([path]) => statSync(join(at(folder), path)).isFile());
}

afterAll(() => [project, work].forEach(removeFolder));

describe('backup and restore', () => {
  const seen = {};
  beforeAll(async () => {
    await whileServing('a & b', async (serving, client) => {
      await client.reset();
      await client.send('names', { a: 'x', b: 'y', name: 'Café' });
      await client.post('/v0/datasources', {
        name: 'by_api',
        schema: 'n Int32 `json:$.n`',
        format: 'ndjson',
      });
      await client.send('by_api', { n: 7 });
      seen.token = (await client.post('/v0/tokens', { name: 'reader', scope: 'PIPES:READ:name' })).json.token;
      seen.refused = await Promise.all(
        ['', seen.token, sign([reads('name')])].map((token) => client.post('/v0/backup', {}, token)),
      );
      seen.sent = await client.whileSelling(async () => {
        // With no --url, it finds the folder locked and turns to the gateway.
        const options = { env: { ...env, PIPEGATE_PORT: new URL(serving.url).port } };
        seen.live = await pipegate(['backup', at('live.tar'), '--data-dir', at('a & b')], options);
      });
      seen.overRunning = await command('restore', 'live.tar', 'a & b', '--replace');
      seen.salesAfter = (await client.ids()).length;
    });
    seen.cold = await command('backup', 'cold.tar', 'a & b');
  });

  it('lets only an admin ask a gateway for a backup', () => {
    expect(seen.refused.map(({ status }) => status)).toEqual([403, 403, 403]);
  });

  it('writes a file that only its owner can read, without the admin token', () => {
    expect(seen.live).toMatchObject({ code: 0, stderr: '' });
    expect(statSync(at('live.tar')).mode & 0o777).toBe(0o600);
    expect(readFileSync(at('live.tar')).includes(ADMIN_TOKEN)).toBe(false);
  });

  it('keeps views equal to their sources, though rows were streaming in', async () => {
    expect(await command('restore', 'live.tar', 'from-live')).toMatchObject({ code: 0, stderr: '' });
    await whileServing('from-live', async (_, client) => {
      const [[net, sales]] = await client.rows(
        'SELECT sum(amount) - (SELECT sum(amount) FROM refunds), count() FROM sales',
      );
      expect(sales).toBeGreaterThan(3);
      expect(await client.totals()).toEqual({ a: 39, b: 20, live: net - 59, overall: net });
    });
  });

  it('brings back rows, Join tables, tokens and datasources made through the API', async () => {
    expect(seen.cold).toMatchObject({ code: 0, stderr: '' });
    const restored = await pipegate(['restore', at('cold.tar'), '--data-dir', at('from-cold')]);
    expect(restored.stdout).toContain('There is no admin token here');
    await whileServing('from-cold', async (serving, client) => {
      expect(await client.ids()).toHaveLength(3 + seen.sent);
      expect(await client.rows('SELECT n FROM by_api')).toEqual([[7]]);
      const name = await serving.call('/v0/pipes/name.json', { token: seen.token });
      expect(name.json.data).toEqual([{ name: 'Café' }]);
      await client.send('sales', { id: 9, shop: 'a', amount: 1 });
      expect(await client.totals()).toMatchObject({ a: 40, overall: 60 + 2 * seen.sent });
    });
  });

  it('does not restore under a running gateway', () => {
    expect(seen.overRunning).toMatchObject({ code: 1, stderr: expect.stringContaining('Stop it first') });
    expect(seen.salesAfter).toBe(3 + seen.sent);
  });

  it('leaves the folder as it was without --replace, and when the archive is damaged', async () => {
    const before = contentsOf('a & b');
    const whole = readFileSync(at('cold.tar'));
    writeFileSync(at('short.tar'), whole.subarray(0, whole.length / 2));
    expect((await command('restore', 'cold.tar', 'a & b')).stderr).toContain('Add --replace');
    const damaged = await command('restore', 'short.tar', 'a & b', '--replace');
    expect(damaged).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('short.tar cannot be restored'),
    });
    expect(contentsOf('a & b')).toEqual(before);
    expect((await command('restore', 'short.tar', 'never')).code).toBe(1);
    expect(existsSync(at('never'))).toBe(false);
  });

  it('sets the former data aside with --replace', async () => {
    const { stdout } = await command('restore', 'live.tar', 'a & b', '--replace');
    expect(existsSync(join(/former data is in (.*)\. Delete/.exec(stdout)[1], 'clickhouse', 'store'))).toBe(
      true,
    );
  });

  it('overwrites no file, and backs up no folder that is missing', async () => {
    expect((await command('backup', 'cold.tar', 'a & b')).stderr).toContain('already exists');
    expect((await command('backup', 'new.tar', 'missing')).stderr).toContain('There is no data in');
    const onServer = await pipegate(['backup', at('new.tar')], {
      env: { CLICKHOUSE_URL: 'http://127.0.0.1:1' },
    });
    expect(onServer.stderr).toContain("the server's own BACKUP");
  });
});

describe('a state of a newer format', () => {
  const refusal = { code: 1, stderr: expect.stringMatching(/has format 2.*Upgrade pipegate/) };
  beforeAll(async () => {
    const engine = await startEmbeddedEngine({ dataDir: at('newer/clickhouse') });
    await engine.command({ sql: "CREATE DATABASE pipegate__pipegate COMMENT 'pipegate state, format 2'" });
    const archive = join(engine.scratch, 'newer.tar');
    await engine.command({
      sql: `BACKUP DATABASE pipegate, DATABASE pipegate__pipegate TO File('${archive}')`,
    });
    writeFileSync(at('newer.tar'), readFileSync(archive));
    await engine.close();
  });

  it('is refused by a gateway', async () => {
    expect(await pipegate(['serve', project, '--data-dir', at('newer'), '--port', '0'])).toMatchObject(
      refusal,
    );
  });

  it('is not restored', async () => {
    expect(await command('restore', 'newer.tar', 'from-newer')).toMatchObject(refusal);
    expect(existsSync(at('from-newer'))).toBe(false);
  });
});
