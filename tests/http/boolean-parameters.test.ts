import { afterAll, beforeAll, expect, it } from 'vitest';
import { datasource, view } from '../jobs/shop.js';
import { pipe, startGateway } from '../support/gateway.js';

const files = {
  'a.datasource': datasource('id UInt8', 'id'),
  'b.datasource': datasource('id UInt8', 'id'),
  'fill.pipe': view('SELECT id FROM a', 'b'),
  'big.pipe': pipe('SELECT toUInt64(1) AS n'),
};
let running;

beforeAll(async () => {
  running = await startGateway({ files });
});
afterAll(() => running.stop());

const post = (path, body) => running.call(path, { method: 'POST', body });

it.for([
  '/v0/datasources/a/delete?delete_condition=1&dry_run',
  '/v0/datasources/a/alter?description=x&dry',
  '/v0/datasources?dry',
  '/v0/datasources?progress',
  '/v0/pipes/fill/nodes/result/population?truncate',
  '/v0/pipes/big.json?output_format_json_quote_64bit_integers',
  '/v1/deploy?check',
  '/v1/deploy?allow_destructive_operations',
])('%s=yes is refused, in the same words everywhere', async (path) => {
  const parameter = path.match(/\w+$/)[0];
  const { status, json } = await post(`${path}=yes`);
  expect([status, json.error, json.parameter]).toEqual([
    400,
    `The parameter "${parameter}" must be true or false`,
    parameter,
  ]);
});

it.for([
  ['true', true],
  ['TRUE', true],
  ['1', true],
  ['False', false],
  ['0', false],
])('%s is %s everywhere', async ([text, value]) => {
  const meanings = [
    (await post(`/v0/events?name=a&wait=${text}`, '{"id":1}')).status === 200,
    'dependencies' in (await running.call(`/v0/pipes?dependencies=${text}`)).json.pipes[0].nodes[0],
    (await post(`/v0/pipes/big.json?output_format_json_quote_64bit_integers=${text}`)).json.data[0].n === '1',
    (await post(`/v0/datasources/a/delete?delete_condition=id=9&dry_run=${text}`)).status === 200,
    'analysis' in (await post(`/v0/datasources?name=a&mode=append&dry=${text}`, 'id\n1\n')).json,
    (await post(`/v1/deploy?replay=${text}`)).json.error.includes('needs check'),
  ];
  expect(meanings).toEqual(meanings.map(() => value));
});

it('a misspelt flag that changes only the reply loses no event', async () => {
  expect(await post('/v0/events?name=a&wait=yes', '{"id":1}')).toMatchObject({
    status: 202,
    json: { successful_rows: 1 },
  });
  expect((await running.call('/v0/pipes?dependencies=yes')).status).toBe(200);
});
