import { pipePath, urlOf, type Values } from '../api.js';
import { codeBlock } from '../ui/controls.js';
import { html } from '../ui/dom.js';

/** They name a variable in place of the token, so they are safe to share. */
export function snippets(endpoint: string, values: Values): HTMLElement {
  const url = urlOf(`${pipePath(endpoint)}.json`, values).href.replaceAll("'", '%27');
  const curl = `curl -H "Authorization: Bearer $TOKEN" \\\n  '${url}'`;
  const fetch = [
    'const response = await fetch(',
    `  '${url}',`,
    `  { headers: { Authorization: \`Bearer \${token}\` } },`,
    ');',
    'const { data, error } = await response.json();',
  ];
  return html('div', {}, codeBlock('curl', curl), codeBlock('fetch', fetch.join('\n')));
}
