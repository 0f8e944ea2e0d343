import { expect, it } from 'vitest';
import { parseTemplate } from '../../src/template/template.js';
import { failureOf, sqlOf } from './rendering.js';

it.each([
  ['FROM events_{{table(p)}} e', 'FROM `events_eu` e'],
  ['FROM {{table(p)}}_daily d', 'FROM `eu_daily` d'],
  ['FROM db.a_{{table(p)}}_b', 'FROM db.`a_eu_b`'],
  ['FROM{{table(p)}}', 'FROM`eu`'],
  ['FROM {{table(p)}} x', 'FROM `eu` x'],
])('makes one name of %j', (source, sql) => {
  expect(sqlOf(source, { p: 'eu' })).toBe(sql);
});

it('gives no way into the JavaScript of a value', () => {
  expect(failureOf('{{p.constructor}}', { p: 'x' }).message).toContain('not available');
});

it('fails on an attribute only in the branch that reads it', () => {
  const source = 'SELECT 1\n{% if defined(p) %}{{p.first}}{% end %}';
  expect(parseTemplate(source).warnings).toEqual([{ line: 2, message: expect.stringContaining('".first"') }]);
  expect(sqlOf(source)).toBe('SELECT 1\n');
  expect(failureOf(source, { p: 'x' })).toMatchObject({
    status: 400,
    message: expect.stringContaining('".first"'),
  });
});
