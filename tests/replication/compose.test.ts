import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { parse } from 'yaml';
import { readSettings } from '../../src/app/settings.js';

const FOLDER = 'deploy/cluster';
const text = readFileSync(join(FOLDER, 'compose.yaml'), 'utf8').replace(/\$\{.*?\}/g, 'x'.repeat(32));
const { services } = parse(text, { merge: true });
const replicas = Object.keys(services).filter((name) => name.startsWith('clickhouse'));

it('gives the gateway settings that it takes, naming every replica', () => {
  const settings = readSettings('.', services.gateway.environment);
  expect(settings.warnings).toEqual([]);
  expect(settings.CLICKHOUSE_URL.split(',').map((url) => new URL(url).hostname)).toEqual(replicas);
});

it.each(replicas)('mounts files that exist on %s, and sets the variables that they read', (name) => {
  const { volumes, environment } = services[name];
  const mounted = volumes
    .filter((each) => each.startsWith('.'))
    .map((each) => join(FOLDER, each.split(':')[0]));
  expect(mounted.filter((path) => !existsSync(path))).toEqual([]);
  const xml = mounted.map((path) => readFileSync(path, 'utf8')).join();
  const read = [...xml.matchAll(/from_env="(\w+)"/g)].map(([, variable]) => variable);
  expect(new Set(read)).toEqual(new Set(Object.keys(environment)));
  expect(xml).toContain(`<id>${environment.KEEPER_ID}</id><hostname>${name}</hostname>`);
});
