import { expect, test } from 'vitest';
import { Profile } from '../../src/engine/server/profile.js';
import { limits } from './statements.js';

// No older server can be run here, so these rows stand for its system.settings.
const rowsOf = (values) => Object.entries(values).map(([name, value]) => [name, value, 0, null, null]);
const query = { sql: 'SELECT 1', format: 'JSON', limits };

test('a setting is sent only if the server has it, with another value', () => {
  const rows = rowsOf({ readonly: '0', async_insert: '0', output_format_json_quote_64bit_integers: '1' });
  expect(new Profile(rows, true).forRead(query)).toEqual({
    output_format_json_quote_64bit_integers: 0,
    readonly: 2,
    default_format: 'JSON',
  });
});

test('a server that cannot mark a late exception buffers its result, up to a limit', () => {
  const profile = new Profile(rowsOf({ max_result_bytes: '0' }), false);
  expect(profile.forRead(query)).toMatchObject({
    wait_end_of_query: 1,
    max_result_bytes: 8 * limits.resultBytes,
  });
});

test('the time zone is set only on a server that is not in UTC', () => {
  const inZone = (zone) =>
    new Profile(rowsOf({ session_timezone: '', '.timezone': zone }), true).forRead(query);
  expect(inZone('Europe/Paris')).toHaveProperty('session_timezone', 'UTC');
  expect(inZone('Etc/UTC')).not.toHaveProperty('session_timezone');
});
