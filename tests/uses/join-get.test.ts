import { expect, onTestFinished, test } from 'vitest';
import { pipe, startGateway } from '../support/gateway.js';

test('a view looks values up in a Join datasource that is created with it', async () => {
  const join = 'ENGINE Join\nENGINE_JOIN_STRICTNESS ANY\nENGINE_JOIN_TYPE LEFT\nENGINE_KEY_COLUMNS id\n';
  const gateway = await startGateway({
    files: {
      'titles.datasource': `SCHEMA >\n    id UInt8,\n    title String\n${join}`,
      'plays.datasource': 'SCHEMA >\n    id UInt8\n',
      'named.datasource': 'SCHEMA >\n    title String\n',
      'name_plays.pipe': pipe(
        "SELECT joinGet('titles', 'title', id) AS title FROM plays",
        'TYPE materialized\nDATASOURCE named',
      ),
    },
  });
  onTestFinished(() => gateway.stop());
  await gateway.call('/v0/events?name=titles', { method: 'POST', body: '{"id":1,"title":"Tide"}' });
  await gateway.call('/v0/events?name=plays', { method: 'POST', body: '{"id":1}' });
  expect((await gateway.call('/v0/sql?q=SELECT title FROM named FORMAT TSV')).text).toBe('Tide\n');
});
