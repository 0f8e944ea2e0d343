import { beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { connectServerEngine } from '../../src/engine/server/server-engine.js';
import { startClickHouseServer } from '../support/clickhouse-server.js';
import { lacks } from '../support/programs.js';
import { applyProject, datasource, materialized, pipe, projectOf } from './datafiles.js';

function user(name, profile, ...grants) {
  const queries = grants.map((grant) => `<query>GRANT ${grant}</query>`).join('');
  return `<${name}><password/><profile>${profile}</profile><grants>${queries}</grants></${name}>`;
}

describe.skipIf(lacks('cc'))('applying a project as a restricted user', () => {
  let server = null;
  beforeAll(async () => {
    const usersXml =
      user('reader', 'readonly1', 'SELECT ON shop.*') +
      user(
        'owner',
        'default',
        'ALL ON mine.*',
        'ALL ON mine__pipegate.*',
        'TABLE ENGINE ON MergeTree',
        'TABLE ENGINE ON `Null`',
      );
    server = await startClickHouseServer({ usersXml });
    return () => server.stop();
  });

  function connect(name, database) {
    const engine = connectServerEngine({ url: server.url, user: name, database });
    onTestFinished(() => engine.close());
    return engine;
  }

  it('needs only SELECT for a project of pipes', async () => {
    await server.sql('CREATE DATABASE shop');
    await server.sql('CREATE TABLE shop.orders (k Int32) ENGINE MergeTree ORDER BY k');
    const project = projectOf({ 'a.pipe': pipe('SELECT * FROM orders') });
    expect((await applyProject(connect('reader', 'shop'), project)).warnings).toEqual([]);
  });

  it('needs no system table to create, alter and backfill', async () => {
    const engine = connect('owner', 'mine');
    await applyProject(engine, projectOf({ 'events.datasource': datasource('k Int32') }));
    await server.sql('INSERT INTO mine.events VALUES (1)');
    const wider = datasource('k Int32; v Int32 DEFAULT 2');
    const view = materialized('copies', 'SELECT * FROM events');
    await applyProject(
      engine,
      projectOf({ 'events.datasource': wider, 'copies.datasource': wider, 'a.pipe': view }),
    );
    expect(await server.sql('SELECT * FROM mine.copies')).toBe('1\t2\n');
  });
});
