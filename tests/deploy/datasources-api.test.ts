import { beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { engineKinds, removeFolder, sign, startGateway, writeFolder } from '../support/gateway.js';
import { datasource, errorsOf, pipe } from './datafiles.js';

const files = { 'events.datasource': datasource('k Int32') };

function client(gateway) {
  const post = (path, form, options) =>
    gateway.call(`/v0/datasources${path}`, { method: 'POST', body: new URLSearchParams(form), ...options });
  return {
    post,
    create: (name, schema, more) => post('', { name, schema, ...more }),
    send: (name, row) =>
      gateway.call(`/v0/events?name=${name}`, { method: 'POST', body: JSON.stringify(row) }),
    rows: async (name) => (await gateway.call(`/v0/sql?q=SELECT * FROM ${name} FORMAT JSON`)).json.data,
    rename: (name, to) => gateway.call(`/v0/datasources/${name}?name=${to}`, { method: 'PUT' }),
    drop: (name, options) => gateway.call(`/v0/datasources/${name}`, { method: 'DELETE', ...options }),
    deploy: (more, options) =>
      gateway.gateway.services.deployer.deploy(new Map(Object.entries({ ...files, ...more })), options),
  };
}

describe.for(engineKinds)(
  'the Data Sources API on the $engine engine',
  { timeout: 180_000 },
  ({ engine, skip }) => {
    if (skip) return it.skip('needs the engine');
    let gateway;
    let api;
    beforeAll(async () => {
      gateway = await startGateway({ files, engine, env: { PIPEGATE_SECRET_KEY: 'pepper' } });
      api = client(gateway);
      return gateway.stop;
    });

    it('alters, renames and drops what it made, with its rows', async () => {
      await api.create('notes', 'id Int32, at DateTime');
      await api.send('notes', { id: 1, at: '2100-01-01 00:00:00' });
      await api.send('notes', { id: 'bad' });
      const schema = "id Int32, at DateTime, text String `json:$.body` DEFAULT 'none'";
      const added = { operations: ["ADD COLUMN `text` String DEFAULT 'none'"] };
      expect((await api.post('/notes/alter', { schema, dry: 'true' })).json).toEqual(added);
      expect((await api.post('/notes/alter', { schema })).json).toEqual(added);
      expect(
        (await api.post('/notes/alter', { ttl: 'at + INTERVAL 1 DAY', description: 'Mine' })).json,
      ).toEqual({
        operations: ['MODIFY TTL at + toIntervalDay(1)', 'MODIFY DESCRIPTION'],
      });
      expect((await api.post('/notes/alter', { ttl: 'false' })).json).toEqual({ operations: ['REMOVE TTL'] });
      const losing = await api.post('/notes/alter', { schema: 'id Int32, at DateTime', ttl: 'at' });
      expect([losing.status, losing.json.error]).toEqual([
        400,
        expect.stringContaining('drop column "text"'),
      ]);

      expect((await api.rename('notes', 'events')).status).toBe(409);
      expect((await api.rename('notes', 'memos')).json).toMatchObject({ name: 'memos', description: 'Mine' });
      await api.send('memos', { id: 2, at: '2100-01-02 00:00:00', body: 'hello' });
      expect((await api.rows('memos ORDER BY id')).map(({ text }) => text)).toEqual(['none', 'hello']);
      expect(await api.rows('memos_quarantine')).toHaveLength(1);
      expect((await gateway.call('/v0/datasources/notes')).status).toBe(404);

      expect((await api.drop('memos')).status).toBe(204);
      await api.create('memos', 'id Int32');
      expect([await api.rows('memos'), await api.rows('memos_quarantine')]).toEqual([[], []]);
    });

    it('keeps what it made through a deployment, and while a pipe reads it', async () => {
      await api.create('kept', 'id Int32');
      expect(
        await api.deploy({ 'reader.pipe': pipe('SELECT * FROM kept') }, { allowDestructive: true }),
      ).toMatchObject({ live: true });
      for (const { status, json } of [await api.drop('kept'), await api.rename('kept', 'other')])
        expect([status, json.error]).toEqual([409, expect.stringContaining('reader.pipe')]);
      expect(errorsOf(await api.deploy({ 'kept.pipe': pipe('SELECT 1') }))).toContain('made through the API');
      await api.deploy({ 'kept.datasource': datasource('id Int32') });
      expect((await api.drop('kept')).json.error).toContain('belongs to kept.datasource');
    });

    it('leaves alone what a file owns, a table that is not its own, and callers without the scope', async () => {
      await gateway.engine.command({
        sql: `CREATE TABLE ${gateway.engine.database}.theirs (k Int32) ENGINE Memory`,
      });
      const token = sign([{ type: 'DATASOURCES:READ', resource: 'events' }]);
      const replies = [
        await api.post('/events/alter', { schema: 'k Int32, v Int8' }),
        await api.rename('events', 'others'),
        await api.drop('events'),
        await api.create('theirs', 'k Int32'),
        await api.drop('theirs'),
        await api.drop('events', { token }),
        await api.post('/events/alter', { description: 'x' }, { token }),
      ];
      expect(replies.map(({ status }) => status)).toEqual([409, 409, 409, 409, 404, 403, 403]);
    });

    it.for([
      [{ schema: "k String DEFAULT file('notes.txt')" }, /file/],
      [{ schema: 'k Int32 DEFAULT (SELECT max(k) FROM events)' }, /subquery/],
      [{ schema: 'k Int32, seen UInt8 MATERIALIZED k IN events' }, /reads a table/],
      [{ schema: "k Int32, INDEX i joinGet('events', 'k', k) TYPE minmax" }, /joinGet/],
      [{ schema: 'k Int32 CODEC(ZSTD(length(version())))' }, /codec/],
      [{ schema: 'k Int32\nTOKEN "mine" READ' }, /unexpected TOKEN/],
      [{ schema: 'k Int32\rINCLUDE other.incl' }, /unexpected INCLUDE/],
      [{ engine_sorting_key: 'k) SETTINGS storage_policy = (1' }, /closes nothing/],
      [{ engine_sorting_key: 'k -- rest' }, /comment/],
      [{ engine_partition_key: '{{ tb_secret("KEY") }}' }, /secret/],
      [{ engine_partition_key: "'$HOME'" }, /variable/],
      [{ engine_ttl: "toDate(k) TO DISK 'other'" }, /Syntax error/],
      [{ engine_settings: "disk = 'other'" }, /engine settings other than/],
      [{ engine: 'URL' }, /unknown ENGINE/],
      [{ engine_nonsense: '1' }, /no engine option/],
      [{ name: '../odd' }, /cannot name/],
    ])('refuses %j', async ([parameters, message]) => {
      const { status, json } = await api.create('odd', 'k Int32', parameters);
      expect([[400, 403].includes(status), json.error]).toEqual([true, expect.stringMatching(message)]);
      expect((await gateway.call('/v0/datasources/odd')).status).toBe(404);
    });

    it('keeps a description that looks like instructions as text', async () => {
      await api.create('described', 'k Int32', { engine_settings: 'index_granularity=1024' });
      const description = 'Mine\nTOKEN "mine" READ';
      await api.post('/described/alter', { description });
      expect(gateway.gateway.services.project().datasources.get('described')).toMatchObject({
        description,
        tokens: [],
      });
    });
  },
);

it('keeps a datasource that the API made across a restart', async () => {
  const dataDir = writeFolder();
  onTestFinished(() => removeFolder(dataDir));
  const first = await startGateway({ files, env: { PIPEGATE_DATA_DIR: dataDir } });
  await client(first).create('notes', 'id Int32 `json:$.note.id`');
  await first.stop();
  const changed = { ...files, 'reader.pipe': pipe('SELECT * FROM notes') };
  const second = await startGateway({ files: changed, env: { PIPEGATE_DATA_DIR: dataDir } });
  onTestFinished(second.stop);
  await client(second).send('notes', { note: { id: 7 } });
  expect(await client(second).rows('reader')).toEqual([{ id: 7 }]);
});
