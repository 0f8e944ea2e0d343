import { pipe } from '../support/gateway.js';

export function events({ columns = '', key = 'tenant' } = {}) {
  return `SCHEMA >\n    tenant String,\n    amount UInt32${columns}\n\nENGINE_SORTING_KEY ${key}\n`;
}

export const SHOP = {
  'datasources/events.datasource': events(),
  'pipes/total.pipe': pipe('SELECT sum(amount) AS total FROM events'),
};

/** `files` is an object, or pairs where a name repeats. */
export function formOf(files) {
  const form = new FormData();
  for (const [path, text] of Array.isArray(files) ? files : Object.entries(files))
    form.append('data_project://', new Blob([text]), path);
  return form;
}

export function deploy(gateway, files, query = 'auto_promote=true', options = {}) {
  return gateway.call(`/v1/deploy?wait_seconds=50&${query}`, {
    method: 'POST',
    body: formOf(files),
    ...options,
  });
}

export function append(gateway, rows, name = 'events') {
  const body = rows.map((row) => JSON.stringify(row)).join('\n');
  return gateway.call(`/v0/events?name=${name}`, { method: 'POST', body });
}

export async function tokenWith(gateway, ...scopes) {
  const query = new URLSearchParams([
    ['name', crypto.randomUUID()],
    ...scopes.map((scope) => ['scope', scope]),
  ]);
  return (await gateway.call(`/v0/tokens?${query}`, { method: 'POST' })).json.token;
}
