import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pipe } from '../support/gateway.js';
import { declaredTypes } from './declared-types.js';
import { succeed } from './releases.js';

const RECORD = 'tests/release/surface.txt';

export function readRecorded() {
  return readFileSync(RECORD, 'utf8').split(/\r?\n/).filter(Boolean);
}

export function addToRecord(lines) {
  writeFileSync(RECORD, `${sorted([...readRecorded(), ...lines]).join('\n')}\n`);
}

/** What users can rely on in the build at `root`, one item a line. The second argument is from that build too. */
export async function readSurface(root, { VARIABLE_NAMES, readSettings, startGateway }) {
  const manifest = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
  return sorted([
    ...packageLines(manifest),
    ...typeLines(root, manifest),
    ...(await commandLines(join(root, manifest.bin.pipegate), [])),
    ...variableLines(VARIABLE_NAMES, readSettings),
    ...(await routeLines(startGateway)),
  ]);
}

function sorted(lines) {
  return [...new Set(lines)].sort();
}

function packageLines({ bin, exports }) {
  const targetsOf = (path, target) =>
    typeof target === 'string'
      ? [`package ${path} ${target}`]
      : Object.entries(target).flatMap(([key, inner]) => targetsOf(`${path} ${key}`, inner));
  return [...targetsOf('bin', bin), ...targetsOf('exports', exports)];
}

function typeLines(root, { name, exports }) {
  return Object.entries(exports).flatMap(([path, { types }]) => {
    const lines = types ? declaredTypes(readFileSync(join(root, types), 'utf8')) : [];
    return lines.map((line) => `type ${name}${path.slice(1)} ${line}`);
  });
}

async function commandLines(main, path) {
  const help = await succeed(process.execPath, [main, ...path, '--help']);
  const command = ['command pipegate', ...path].join(' ');
  const usage = help.split('\n')[0].match(/[[<]\S+/g) ?? [];
  const lines = [
    command,
    ...usage
      .filter((word) => !['[options]', '[command]'].includes(word))
      .map((argument, index) => `${command} argument ${index + 1} ${argument}`),
    ...entriesOf(help, 'Options').flatMap((entry) => flagLines(entry).map((flag) => `${command} ${flag}`)),
  ];
  const subcommands = entriesOf(help, 'Commands')
    .map((entry) => entry.split(/[ |]/)[0])
    .map((name) => (name === 'help' ? `${command} help` : commandLines(main, [...path, name])));
  return [...lines, ...(await Promise.all(subcommands)).flat()];
}

/** The entries under a heading of the help, each with its wrapped lines joined. */
function entriesOf(help, heading) {
  const [, section = ''] = new RegExp(`^${heading}:\\n((?: .*\\n)+)`, 'm').exec(help) ?? [];
  return section.replace(/\n {3,}/g, ' ').match(/\S.*/g) ?? [];
}

function flagLines(entry) {
  const [flag] = entry.split('  ');
  const choices = /\(choices: ((?:"[^"]*"(?:, )?)+)/.exec(entry)?.[1].match(/"[^"]*"/g) ?? [];
  const names = flag.split(', ');
  return [...names, ...choices.map((choice) => `${names.at(-1)} choice ${choice}`)];
}

/** The forms with a prefix or a suffix are in no list, so each is tried. */
function variableLines(names, readSettings) {
  const { secrets, variables } = readSettings('.', {
    PIPEGATE_SECRET_A: 'a',
    PIPEGATE_SECRET_B_FILE: 'package.json',
    PIPEGATE_VAR_C: 'c',
  });
  const forms = {
    'PIPEGATE_SECRET_<NAME>': secrets.has('A'),
    'PIPEGATE_SECRET_<NAME>_FILE': secrets.has('B'),
    'PIPEGATE_VAR_<NAME>': variables.has('C'),
    '<VARIABLE>_FILE': names.every((name) => readsFile(name, readSettings)),
  };
  return [...names, ...Object.keys(forms).filter((form) => forms[form])].map((name) => `variable ${name}`);
}

/** No one value suits every variable, but a missing file is refused only by a variable that reads it. */
function readsFile(name, readSettings) {
  try {
    readSettings('.', { [`${name}_FILE`]: 'no-such-file' });
    return false;
  } catch (error) {
    return error.message.includes(`${name}_FILE`);
  }
}

async function routeLines(startGateway) {
  const files = { 'one.pipe': pipe('SELECT 1') };
  const { gateway, stop } = await startGateway({ files, development: true });
  const { routes } = gateway.app;
  await stop();
  const isMiddleware = ({ path }) => path === '/*';
  // The route that answers 405 has the path of the routes whose other methods it refuses.
  const refusesMethods = ({ path }) => routes.some((other) => other.path === path && other.method !== 'ALL');
  return routes
    .filter((route) => route.method !== 'ALL' || !(isMiddleware(route) || refusesMethods(route)))
    .map(({ method, path }) => `route ${method} ${path}`);
}
