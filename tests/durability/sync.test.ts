import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { MAIN, start, untilHealthy } from '../support/cli.js';
import { ADMIN_TOKEN, removeFolder, request, writeFolder } from '../support/gateway.js';
import { lacks } from '../support/programs.js';
import { childrenOf } from './engine-child.js';
import { files, post } from './ledger.js';

/** The commits of parts, the finished syncs and the acknowledgements that `work` causes, in order. */
async function trace(env, work) {
  const folder = writeFolder(files);
  const output = join(folder, 'trace');
  const calls = [
    '-f',
    '--seccomp-bpf',
    '-s',
    '200',
    '-e',
    'trace=syncfs,fdatasync,rename,renameat2,writev,write',
    '-o',
    output,
  ];
  const running = start('strace', [...calls, process.execPath, MAIN, 'serve', folder], {
    env: {
      PIPEGATE_ADMIN_TOKEN: ADMIN_TOKEN,
      PIPEGATE_PORT: '0',
      PIPEGATE_SERVICE_DATASOURCES: 'false',
      ...env,
    },
  });
  const stop = () => {
    for (const pid of childrenOf(running.child.pid)) process.kill(pid, 'SIGKILL');
    return running.ended;
  };
  onTestFinished(() => stop().then(() => removeFolder(folder)));
  const [, url] = await running.printed(/"url":"([^"]+)"/);
  await untilHealthy(url);
  const call = (path, options) => request(url + path, options);
  await post(call, 'first');
  await work(call);
  await stop();
  const kinds = { commit: /rename.*tmp_insert/, sync: /syncfs.*\) += 0/, answer: /HTTP\/1\.1 202/ };
  const events = readFileSync(output, 'utf8')
    .split('\n')
    .flatMap((line) => Object.keys(kinds).filter((kind) => kinds[kind].test(line)));
  return events.slice(events.indexOf('answer') + 1);
}

describe.skipIf(lacks('strace'))('on the embedded engine', () => {
  const commits = Array(4).fill('commit');

  test('an event is answered after one sync of its table and views, which concurrent events share', async () => {
    const events = await trace({}, async (call) => {
      await post(call, 'alone');
      await Promise.all(Array.from({ length: 200 }, (_, n) => post(call, `together-${n}`)));
    });
    expect(events.slice(0, 6)).toEqual([...commits, 'sync', 'answer']);
    const count = (kind) => events.filter((each) => each === kind).length;
    expect(count('answer')).toBe(201);
    expect(count('sync')).toBe(count('commit') / commits.length);
    expect(count('sync')).toBeLessThan(count('answer'));
  });

  test('PIPEGATE_FSYNC=false leaves the sync out', async () => {
    expect(await trace({ PIPEGATE_FSYNC: 'false' }, (call) => post(call, 'alone'))).toEqual([
      ...commits,
      'answer',
    ]);
  });
});
