import SwaggerParser from '@apidevtools/swagger-parser';
import Ajv from 'ajv';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { reads, sign, startGateway } from '../support/gateway.js';
import { typedProject } from '../support/typed-project.js';

let running;
let document;
beforeAll(async () => {
  running = await startGateway({ files: typedProject });
  document = (await running.call('/v0/pipes/openapi.json')).json;
});
afterAll(() => running.stop());

const operation = (name, from = document) => from.paths[`/v0/pipes/${name}.json`].get;
const resultSchema = (name) => operation(name).responses[200].content['application/json'].schema;
const rowSchema = (name) => resultSchema(name).properties.data.items;

test('the document is valid OpenAPI 3.0', async () => {
  expect((await SwaggerParser.validate(structuredClone(document))).openapi).toBe('3.0.3');
  expect(document.servers).toEqual([{ url: running.url }]);
});

test.each([
  ['every_type', ''],
  ['search', 'tenant=a&region=b&word=c'],
  ['shifting', ''],
  ['shifting', 'by=name&more=1'],
  ['chosen', 'pick=b'],
  ['unknowable', 'pick=a'],
])('the reply of %s?%s fits its schema', async (name, query) => {
  const { json } = await running.call(`/v0/pipes/${name}.json?${query}`);
  const ajv = new Ajv({ strict: false, validateFormats: false });
  expect(ajv.validate(resultSchema(name), json), ajv.errorsText() + JSON.stringify(json)).toBe(true);
  expect(json.rows).toBe(1);
});

test('every type but Dynamic has a schema of its own', () => {
  const untyped = Object.entries(rowSchema('every_type').properties).filter(
    ([, { type, anyOf }]) => !type && !anyOf,
  );
  expect(untyped.map(([name]) => name)).toEqual(['anything']);
});

test('columns that a template chooses are optional, and their types are unions', () => {
  expect(rowSchema('shifting')).toMatchObject({
    properties: { key: { anyOf: [{ type: 'integer' }, { type: 'string' }] }, extra: { type: 'integer' } },
    required: ['key'],
  });
  expect(rowSchema('chosen')).toMatchObject({ required: ['c'], additionalProperties: {} });
});

test('a parameter is required exactly when a call fails without it', async () => {
  const required = operation('search').parameters.filter((each) => each.required);
  const names = required.map(({ name }) => name);
  expect(names).toEqual(['region', 'word', 'tenant']);
  for (const absent of [...names, 'none']) {
    const query = new URLSearchParams(names.filter((name) => name !== absent).map((name) => [name, 'x']));
    expect((await running.call(`/v0/pipes/search.json?${query}`)).status).toBe(absent === 'none' ? 200 : 400);
  }
});

test('what every branch reads is required, and a broken branch loosens nothing', () => {
  const required = operation('forked').parameters.filter((each) => each.required);
  expect(required.map(({ name }) => name).sort()).toEqual(['elsewhere', 'tenant']);
  expect(rowSchema('forked').required).toEqual(['tenant']);
});

test('parameters have their types, defaults and choices', () => {
  expect(Object.fromEntries(operation('search').parameters.map((each) => [each.name, each]))).toMatchObject({
    top: { description: 'How many', schema: { type: 'integer', minimum: 0, maximum: 255, default: 10 } },
    sides: { explode: false, schema: { items: { enum: ['buy', 'sell'] }, default: ['buy', 'sell'] } },
    loud: { schema: { type: 'boolean', default: false } },
    filters: { content: { 'application/json': {} } },
  });
});

test('a tenant sees only its endpoints, less what its token fixes', async () => {
  const token = sign([reads('search', { tenant: 'acme' }), reads('helper')]);
  const { json, text } = await running.call('/v0/pipes/openapi.json', { token });
  expect(Object.keys(json.paths)).toEqual(['/v0/pipes/search.json']);
  expect(operation('search', json).parameters.map(({ name }) => name)).not.toContain('tenant');
  expect(text).not.toContain('acme');
  expect((await running.call('/v0/pipes/openapi.json', { token: '' })).status).toBe(403);
});
