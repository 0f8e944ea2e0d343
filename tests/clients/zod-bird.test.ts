import { Tinybird } from '@chronark/zod-bird';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { z } from 'zod';
import { ADMIN_TOKEN, pipe, reads, sign, startGateway } from '../support/gateway.js';
import { allowOnlyGateway } from './only-gateway.js';

const files = {
  'clicks.datasource':
    'SCHEMA >\n    link String `json:$.link`,\n    at DateTime64(3) `json:$.at`,\n    bot UInt8 `json:$.bot`\n',
  'by_link.pipe': pipe(`%
SELECT link, count() AS clicks, max(at) AS last FROM clicks
WHERE link IN {{Array(links, 'String')}} AND bot = {{Boolean(bots, False)}} GROUP BY link ORDER BY link LIMIT 10`),
};

describe('@chronark/zod-bird', () => {
  let served;
  beforeAll(async () => {
    served = await startGateway({ files });
  });
  afterAll(() => served?.stop());
  allowOnlyGateway(() => served.url);

  const client = (token = ADMIN_TOKEN) => new Tinybird({ baseUrl: served.url, token });
  const byLink = (token) =>
    client(token).buildPipe({
      pipe: 'by_link',
      parameters: z.object({ links: z.array(z.string()).optional(), bots: z.boolean().optional() }),
      data: z.object({ link: z.string(), clicks: z.number(), last: z.string() }),
    });

  it('ingests, and reads a result that passes its schema', async () => {
    const event = z.object({ link: z.string(), at: z.date(), bot: z.boolean() });
    const ingest = client().buildIngestEndpoint({ datasource: 'clicks', event });
    const click = (link, bot = false) => ({ link, bot, at: new Date('2024-05-01T10:00:00.250Z') });
    expect(await ingest(click('a'))).toEqual({ successful_rows: 1, quarantined_rows: 0 });
    expect((await ingest([click('a'), click('b'), click('b', true), click('c')])).successful_rows).toBe(4);
    expect((await byLink()({ links: ['a', 'b'], bots: false })).data).toEqual([
      { link: 'a', clicks: 2, last: '2024-05-01 10:00:00.250' },
      { link: 'b', clicks: 1, last: '2024-05-01 10:00:00.250' },
    ]);
  });

  it('is held to the parameters that a JWT fixes', async () => {
    const token = sign([reads('by_link', { links: ['c'] })]);
    expect((await byLink(token)({ links: ['a'] })).data).toMatchObject([{ link: 'c' }]);
  });

  it('throws on a refusal, where it would retry a failure', async () => {
    await expect(byLink('wrong')({ links: ['a'] })).rejects.toThrow('Unauthorized');
    await expect(byLink()({})).rejects.toThrow('links');
  });
});
