import { afterAll, beforeAll, expect, it } from 'vitest';
import { pipe, startGateway } from '../support/gateway.js';

const BRANCHES = '{% if defined(l) %} pa {% else %} pb {% end %}';
const SHAPES = {
  after_comma: `SELECT * FROM x, ${BRANCHES}`,
  after_from: `SELECT * FROM ${BRANCHES}`,
  after_join: `SELECT * FROM x CROSS JOIN ${BRANCHES}`,
  after_in: `SELECT * FROM x WHERE 0 IN ${BRANCHES}`,
  with_elif: 'SELECT * FROM x, {% if defined(l) %} pa {% elif False %} x AS y {% else %} pb {% end %}',
  nested: `SELECT * FROM x, {% if False %} x AS y {% else %} ${BRANCHES} {% end %}`,
  two_ifs: 'SELECT * FROM x, {% if defined(l) %}pa{% end %}{% if not defined(l) %}pb{% end %}',
  in_try: 'SELECT * FROM x, {% try %}{% set n = int(l) %} pa {% except %} pb {% end %}',
  after_error: `{% if False %}{{error('no')}}{% end %}SELECT * FROM {% if False %}{{error('no')}}{% end %}${BRANCHES}`,
  crossed:
    'SELECT * FROM x, pa WHERE 0 {% if defined(l) %} = {% else %} IN {% end %} {% if True %} pb {% else %} one {% end %}',
  printed: "SELECT * FROM x, {{ table('pa' if defined(l) else 'pb') }}",
  shadowed: '{% if defined(l) %} WITH pb AS (SELECT * FROM pa) {% end %} SELECT * FROM x, pb',
};
let running;

beforeAll(async () => {
  const files = {
    'x.pipe': pipe('SELECT 1 AS one'),
    'pa.pipe': pipe('%\nSELECT {{Int8(a, 0)}} AS value'),
    'pb.pipe': pipe('%\nSELECT {{Int8(b, 0)}} AS value'),
    ...Object.fromEntries(Object.entries(SHAPES).map(([name, sql]) => [`${name}.pipe`, pipe(`%\n${sql}`)])),
  };
  running = await startGateway({ files });
});
afterAll(() => running.stop());

it.for(Object.keys(SHAPES))('%s has the parameters of the pipes in all its branches', async (name) => {
  const { json } = await running.call(`/v0/pipes/${name}`);
  expect(
    json.nodes
      .at(-1)
      .params.map((each) => each.name)
      .sort(),
  ).toEqual(['a', 'b', 'l']);
});

it('MCP takes a parameter of the other branch', async () => {
  const { text } = await running.call('/mcp', {
    method: 'POST',
    headers: { 'Content-Type': 'application/json', Accept: 'application/json, text/event-stream' },
    body: JSON.stringify({
      jsonrpc: '2.0',
      id: 1,
      method: 'tools/call',
      params: { name: 'after_comma', arguments: { b: 7 } },
    }),
  });
  expect(text).toContain('1,7');
});
