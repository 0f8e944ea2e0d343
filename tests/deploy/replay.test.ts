import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { compareResults } from '../../src/deploy/replay/difference.js';
import { append, deploy, events, tokenWith } from '../http/deploying.js';
import { engineKinds, pipe, reads, sign, startGateway } from '../support/gateway.js';

const base = (condition = '') =>
  pipe(
    `%\nSELECT * FROM events WHERE tenant IN {{Array(tenants, 'String', default='a,b')}} ${condition}`,
    '',
  );
const FILES = {
  'events.datasource': events(),
  'base.pipe': base(),
  'top.pipe': pipe('SELECT tenant, amount FROM base ORDER BY amount'),
  'idle.pipe': pipe('SELECT 1 AS one'),
  'echo.pipe': pipe('%\nSELECT {{Int32(n, 0)}} AS n'),
  'dice.pipe': pipe('SELECT generateUUIDv4() AS id'),
};

for (const { engine, skip } of engineKinds) {
  describe.skipIf(skip)(`replaying requests on the ${engine} engine`, () => {
    let gateway;
    const replay = async (changes, token) => {
      const { json } = await deploy(gateway, { ...FILES, ...changes }, 'check=true&replay=true', { token });
      expect(json.error).toBeUndefined();
      return json.replay;
    };
    const commonest = async (changes, token) => (await replay(changes, token))[0].requests[0];

    beforeAll(async () => {
      gateway = await startGateway({ files: FILES, engine });
      await append(
        gateway,
        [1, 2, 7001].map((amount) => ({ tenant: amount < 3 ? 'a' : 'b', amount })),
      );
      for (const bust of [1, 2, 3]) await gateway.call(`/v0/pipes/top.json?_=${bust}`);
      for (const _ of [1, 2])
        await gateway.call('/v0/pipes/top.json', { method: 'POST', body: '{"tenants":["b"]}' });
      await gateway.call('/v0/pipes/top.json', { token: sign([reads('top', { tenants: 'a' })]) });
      for (let n = 0; n < 22; n++) await gateway.call(`/v0/pipes/echo.json?n=${n % 12}`);
      await gateway.call('/v0/pipes/dice.json');
    });
    afterAll(() => gateway?.stop());

    it('finds the rows that change through a pipe that the endpoint reads, and changes nothing', async () => {
      const lost = '- {"tenant":"b","amount":7001}';
      expect(await replay({ 'base.pipe': base('AND amount < 100') })).toEqual([
        {
          endpoint: 'top',
          notes: [],
          requests: [
            {
              times: 3,
              parameters: {},
              kinds: ['rows'],
              details: ['rows: 3 before, 2 after (1 gone, 0 new)', lost],
            },
            {
              times: 2,
              parameters: { tenants: '["b"]' },
              kinds: ['rows'],
              details: ['rows: 1 before, 0 after (1 gone, 0 new)', lost],
            },
            { times: 1, parameters: { tenants: 'a' }, kinds: [], details: [] },
          ],
        },
      ]);
      expect((await gateway.call('/v0/pipes/top.json')).json.rows).toBe(3);
    });

    it.each([
      ['SELECT tenant, amount FROM base ORDER BY amount DESC', 'order', /another order/],
      ['SELECT tenant, amount, 1 AS one FROM base ORDER BY amount', 'columns', /"one" is added/],
      ['SELECT tenant, throwIf(amount > 0) AS amount FROM base', 'error', /the new definition fails/],
    ])('tells what differs with %s', async (sql, kind, detail) => {
      const { kinds, details } = await commonest({ 'top.pipe': pipe(sql) });
      expect([kinds, details.at(-1)]).toEqual([[kind], expect.stringMatching(detail)]);
    });

    it('says which schema does not exist yet', async () => {
      const column = {
        'events.datasource': events({ columns: ',\n    note String' }),
        'top.pipe': pipe('SELECT note FROM base'),
      };
      expect(await commonest(column)).toMatchObject({
        kinds: ['schema'],
        details: [expect.stringContaining('(events.note)')],
      });
      const table = { 'fresh.datasource': events(), 'top.pipe': pipe('SELECT * FROM fresh') };
      expect((await commonest(table)).details).toEqual([
        expect.stringContaining('does not exist yet (fresh)'),
      ]);
    });

    it('takes the ten commonest, and says when there are none', async () => {
      const [echo, idle] = await replay({
        'echo.pipe': pipe('%\nSELECT 0 + {{Int32(n, 0)}} AS n'),
        'idle.pipe': pipe('SELECT 2'),
      });
      expect(echo.requests.map(({ times }) => times)).toEqual(Array(10).fill(2));
      expect(idle).toEqual({
        endpoint: 'idle',
        notes: ['there are no recent requests to replay'],
        requests: [],
      });
    });

    it('reports an endpoint that goes, and one that never answers the same', async () => {
      const gone = await commonest({
        'top.pipe': pipe('SELECT tenant, amount FROM base ORDER BY amount', ''),
      });
      expect(gone.details[1]).toMatch(/does not have an endpoint/);
      expect((await commonest({ 'dice.pipe': pipe('SELECT generateUUIDv4(1) AS id') })).kinds).toContain(
        'unstable',
      );
    });

    it('shows rows and parameters only to a token that may read them', async () => {
      const changes = { 'base.pipe': base('AND amount < 100') };
      for (const scopes of [[], ['PIPES:READ:top', "DATASOURCES:READ:events:tenant = 'a'"]]) {
        const [{ requests }] = await replay(changes, await tokenWith(gateway, 'WORKSPACE:DEPLOY', ...scopes));
        expect(requests[1]).toMatchObject({
          parameters: null,
          kinds: ['rows'],
          details: [expect.stringContaining('may not read')],
        });
      }
      const reader = await commonest(changes, await tokenWith(gateway, 'WORKSPACE:DEPLOY', 'PIPES:READ:top'));
      expect([reader.parameters, reader.details[1]]).toEqual([null, expect.stringContaining('7001')]);
      const failing = {
        'top.pipe': pipe('SELECT toUUID(toString(amount)) AS id FROM base WHERE amount > 9'),
      };
      expect(JSON.stringify(await replay(failing))).toContain('7001');
      expect(
        JSON.stringify(await replay(failing, await tokenWith(gateway, 'WORKSPACE:DEPLOY'))),
      ).not.toContain('7001');
    });
  });
}

describe('comparing results', () => {
  const result = (...values) => ['["n"]', '["UInt64"]', ...values.map((value) => `[${value}]`)].join('\n');

  it('counts repeated rows, and loses no digit', () => {
    expect(compareResults(result(1, 1, 2), result(1, 2, 2), true).details.slice(1)).toEqual([
      '- {"n":1}',
      '+ {"n":2}',
    ]);
    expect(compareResults(result('9007199254740992'), result('9007199254740993'), true).kinds).toEqual([
      'rows',
    ]);
  });
});
