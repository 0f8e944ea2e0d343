import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { GatewayError } from '../../src/base/error.js';
import { failureOf, sqlOf, useClickHouse } from './rendering.js';

const query = useClickHouse();
const cases = readFileSync(new URL('conformance.jsonl', import.meta.url), 'utf8')
  .trim()
  .split('\n')
  .map((line) => JSON.parse(line));

const ANGLES = { '{{': '<<', '}}': '>>', '{%': '<%', '%}': '%>', '{#': '<#', '#}': '#>' };

function inAngles(template) {
  return template.replace(/(\{\{)(.*?)(\}\})|(\{%)(.*?)(%\})|(\{#)(.*?)(#\}|$)/gs, (_, ...groups) => {
    const [opener, body, closer] = groups.slice(0, 9).filter((group) => group !== undefined);
    return ANGLES[opener] + inAngles(body) + (ANGLES[closer] ?? '');
  });
}

function check({ template, params, ndjson, error }) {
  if (!error) return expect(query(sqlOf(template, params))).toBe(ndjson);
  const failure = failureOf(template, params);
  expect(failure).toBeInstanceOf(GatewayError);
  expect(failure.status).toBe(error.status);
  expect(failure.options.body ?? failure.message).toContain(error.mentions);
}

// A case that prints its own braces has no equal in angles.
const angleCases = cases
  .filter(({ template }) => !template.includes('{{!'))
  .map((each) => ({ ...each, template: inAngles(each.template) }));

test('every case is run, and no brace tag is left in the angle spelling', () => {
  expect([cases.length, angleCases.length]).toEqual([260, 259]);
  expect(angleCases.filter(({ template }) => /\{[{%#]/.test(template))).toEqual([]);
});

describe('in braces', () => test.each(cases)('$id', check));
describe('in angles', () => test.each(angleCases)('$id', check));
