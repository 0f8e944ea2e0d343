import { onTestFinished, vi } from 'vitest';
import { openProject } from '../../src/app/open-project.js';
import { readSettings } from '../../src/app/settings.js';
import { pipe, removeFolder, writeFolder } from '../support/gateway.js';

export const files = {
  'datasources/events.datasource': 'TOKEN tracker APPEND\n\nSCHEMA >\n    `org` String `json:$.org`\n',
  'datasources/payroll.datasource': 'SCHEMA >\n    `org` String `json:$.org`\n',
  'pipes/orgs.pipe': `TOKEN "stats page" READ\n\n${pipe('SELECT DISTINCT org FROM events ORDER BY org')}`,
  'pipes/one.pipe': `TOKEN "stats page" READ\n\n${pipe('SELECT 1 AS one')}`,
};

/** The Tokens API of `gateway`, called with `token`. A list in `fields` is a repeated parameter. */
export function tokensOf(gateway, token) {
  const send = (method, path, fields) => {
    const pairs = Object.entries(fields ?? {}).flatMap(([key, value]) =>
      [value].flat().map((each) => [key, each]),
    );
    return gateway.call(`/v0/tokens/${path}`, { method, token, body: fields && new URLSearchParams(pairs) });
  };
  const create = (name, scope = [], fields = {}) => send('POST', '', { name, scope, ...fields });
  return {
    create,
    mint: async (...given) => (await create(...given)).json.token,
    list: async () => (await send('GET', '')).json.tokens,
    get: (name) => send('GET', encodeURIComponent(name)),
    value: async (name) => (await send('GET', encodeURIComponent(name))).json.token,
    change: (name, fields) => send('PUT', encodeURIComponent(name), fields),
    refresh: (name) => send('POST', `${encodeURIComponent(name)}/refresh`),
    remove: (name) => send('DELETE', encodeURIComponent(name)),
  };
}

export async function statusOf(gateway, token, name = 'one') {
  return (await gateway.call(`/v0/pipes/${name}.json`, { token })).status;
}

export function payloadOf(token) {
  return JSON.parse(Buffer.from(token.split('.')[1], 'base64url').toString());
}

export async function swapProject({ gateway }, newFiles) {
  const dir = writeFolder(newFiles);
  onTestFinished(() => removeFolder(dir));
  await gateway.apply((await openProject(readSettings(dir, {}))).project);
}

/** Until the test ends, gives a function that moves the monotonic clock on by some seconds. */
export function skippingClock() {
  const now = performance.now.bind(performance);
  let skipped = 0;
  const spy = vi.spyOn(performance, 'now').mockImplementation(() => now() + skipped);
  onTestFinished(() => spy.mockRestore());
  return (seconds) => {
    skipped += seconds * 1000;
  };
}
