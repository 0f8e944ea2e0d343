import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { ADMIN_TOKEN, pipe, reads, sign, startGateway } from '../support/gateway.js';
import { MARK } from './world.js';

const FILTERED = {
  prewhere: "SELECT note FROM notes PREWHERE note != '' OR 0 WHERE limit = 1 OR limit = 2 LIMIT 5",
  prewhere_inside: "SELECT * FROM (SELECT note FROM notes n PREWHERE n.note != '')",
  as_string: "SELECT note FROM 'notes'",
  in_view: 'SELECT note FROM view(SELECT * FROM notes)',
  view_name: 'SELECT note FROM pipegate.copy_notes',
  with_same_name: 'WITH notes AS (SELECT * FROM notes) SELECT notes.note FROM notes',
  with_column: "WITH 'acme' AS tenant SELECT note FROM listing",
};

const row = `('globex', '${MARK}', 1)`;
const REFUSED = {
  merged: "SELECT note FROM merge('pipegate', '^notes$')",
  join_get: "SELECT joinGet('pipegate.lookup', 'note', 'globex') AS note",
  join_get_computed: "SELECT joinGet(concat('pipegate.', 'lookup'), 'note', 'globex') AS note",
  join_get_aliased: "WITH 'pipegate.lookup' AS t SELECT joinGet(t, 'note', 'globex') AS note",
  join_get_bracketed: "SELECT joinGet(('pipegate.lookup'), 'note', 'globex') AS note",
  in_setting: "SELECT note SETTINGS implicit_table_at_top_level = 'notes'",
  in_after_plus: `SELECT if(${row} IN +notes, '${MARK}', '') AS note`,
  in_function: `SELECT if(in(${row}, notes), '${MARK}', '') AS note`,
  in_brackets: `SELECT if(${row} IN ((pipegate.notes)), '${MARK}', '') AS note`,
  in_beside_alias: `SELECT note FROM (SELECT 1 AS notes) a, (SELECT '${MARK}' AS note WHERE ${row} IN notes) b`,
};

const CYCLE = 'WITH a AS (SELECT * FROM notes), notes AS (SELECT * FROM a) SELECT note FROM notes';

const SCHEMA = 'SCHEMA >\n    tenant String,\n    note String,\n    limit UInt8\n';
const rows = `{"tenant":"acme","note":"mine","limit":1}\n{"tenant":"globex","note":"${MARK}","limit":1}`;
const pipes = { ...FILTERED, ...REFUSED, cycle: CYCLE, listing: 'SELECT * FROM open_notes' };
const filter = "tenant = 'acme'";
const token = sign([
  ...Object.keys(pipes).map((name) => reads(name)),
  ...['notes', 'copies', 'lookup', 'listing'].map((resource) => ({
    type: 'DATASOURCES:READ',
    resource,
    filter,
  })),
]);

let gateway;
beforeAll(async () => {
  gateway = await startGateway({
    files: {
      'notes.datasource': SCHEMA,
      'open_notes.datasource': SCHEMA,
      'copies.datasource': SCHEMA,
      'lookup.datasource': `${SCHEMA}ENGINE Join\nENGINE_JOIN_STRICTNESS ANY\nENGINE_JOIN_TYPE LEFT\nENGINE_KEY_COLUMNS tenant\n`,
      'copy_notes.pipe': pipe('SELECT * FROM notes', 'TYPE materialized\nDATASOURCE copies'),
      ...Object.fromEntries(
        ['notes', 'open_notes', 'lookup'].map((name) => [`fixtures/${name}.ndjson`, rows]),
      ),
      // Chosen by a parameter, so that ClickHouse first meets each when it is called.
      ...Object.fromEntries(
        Object.entries(pipes).map(([name, sql]) => [
          `${name}.pipe`,
          pipe(`%\n{% if defined(go) %}${sql}{% else %}SELECT '' AS note{% end %}`),
        ]),
      ),
    },
  });
  return () => gateway.stop();
});

async function call(name) {
  const path = `/v0/pipes/${name}.json?go=1`;
  expect((await gateway.call(path, { token: ADMIN_TOKEN })).text).toContain(MARK);
  return gateway.call(path, { token });
}

test.each(Object.entries(FILTERED))('a filter holds through the pipe %s: %s', async (name) => {
  const { json } = await call(name);
  expect(json.data ?? json).toEqual([{ note: 'mine' }]);
});

test.each(Object.entries(REFUSED))('a filter that cannot hold refuses the pipe %s: %s', async (name) => {
  const { status, json } = await call(name);
  expect([status, json.error]).toEqual([403, expect.stringMatching(/filter.* cannot follow/)]);
});

test('a WITH name that refers back to itself does not fall through to the filtered table', async () => {
  expect((await call('cycle')).json.error).toContain('UNKNOWN_TABLE');
});

test.each(['Notes', 'pipegate.notes'])(
  'a filter on %s, which matches no table, is warned of, and refused when strict',
  async (resource) => {
    const misspelt = sign([reads('listing'), { type: 'DATASOURCES:READ', resource, filter }]);
    const warning = `The token has a filter on "${resource}", which matches no table.`;
    expect((await gateway.call('/v0/pipes/listing.json', { token: misspelt })).status).toBe(200);
    expect(gateway.logs.map(({ msg }) => msg)).toContain(warning);
    const strict = await startGateway({
      files: { 'listing.pipe': pipe('SELECT 1') },
      env: { PIPEGATE_STRICT_FIXED_PARAMS: 'true' },
    });
    onTestFinished(() => strict.stop());
    expect(await strict.call('/v0/pipes/listing.json', { token: misspelt })).toMatchObject({
      status: 403,
      json: { error: warning },
    });
  },
);
