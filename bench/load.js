import assert from 'node:assert/strict';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { cpuMilliseconds } from './processes.js';

const SCRIPT = fileURLToPath(new URL('load.lua', import.meta.url));
const DRAIN_SECONDS = 60;
const NUMBERS_PER_LOAD = 1e8;

/** Its first place in a request becomes a new number, of as many digits, each time the request is sent. */
export const DISTINCT = '777777777777777';

function* firstNumbers() {
  for (let number = 1e14; ; number += NUMBERS_PER_LOAD) yield number;
}
const FIRST_NUMBERS = firstNumbers();

/**
 * Has wrk send `requests`, each `{ path, token, body }`, in turn. It throws on a socket error, a request left
 * unanswered, a status other than 2xx or `refusal`, or an `X-Cache` other than `cache`.
 * The `value` is answers a second, and `cpu` is milliseconds an answer, by process.
 */
export async function load(run, server, requests, { seconds, connections = 16, refusal = 0, cache = 'any' }) {
  const folder = run.folder({ requests: requests.map((each) => httpText(server, each)).join('\0') });
  const limit = `${Math.ceil(seconds) + DRAIN_SECONDS}s`;
  const options = ['-t1', `-c${connections}`, `-d${limit}`, '--timeout', limit, '-s', SCRIPT, server.url];
  const script = [join(folder, 'requests'), DISTINCT, seconds, FIRST_NUMBERS.next().value, refusal, cache];
  const before = cpuMilliseconds(server.processes);
  const { child } = run.spawn('wrk', [...options, '--', ...script.map(String)]);
  const [output, errors] = await Promise.all([text(child.stdout), text(child.stderr)]);
  const { answered, refused, elapsed } = readCounts(output, errors, requests[0].path);
  const cpu = Object.entries(cpuMilliseconds(server.processes)).map(([name, after]) => [
    name,
    (after - before[name]) / answered,
  ]);
  return { value: answered / elapsed, cpu: Object.fromEntries(cpu), answered, refused };
}

function readCounts(output, errors, path) {
  const [, json, example] = /^(\{"sent".*)\n([\s\S]*)/m.exec(output) ?? [];
  assert(json, `wrk failed: ${errors}${output}`);
  const counts = JSON.parse(json);
  const { sent, answered, refused, wrong, socketErrors } = counts;
  assert(wrong === 0, `${wrong} of ${sent} answers to ${path} were wrong, such as: ${example}`);
  assert(socketErrors === 0, `${socketErrors} socket errors on ${path}`);
  assert(
    answered > 0 && answered + refused === sent,
    `${answered} of ${sent} requests to ${path} were answered`,
  );
  return counts;
}

function httpText(server, { path, token, body }) {
  const lines = [
    `${body === undefined ? 'GET' : 'POST'} ${path} HTTP/1.1`,
    `Host: ${new URL(server.url).host}`,
    ...(token ? [`Authorization: Bearer ${token}`] : []),
    ...(body === undefined ? [] : [`Content-Length: ${Buffer.byteLength(body)}`]),
  ];
  return `${lines.join('\r\n')}\r\n\r\n${body ?? ''}`;
}
