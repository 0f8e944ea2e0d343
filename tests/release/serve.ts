import { readdirSync } from 'node:fs';
import { expect, vi } from 'vitest';
import { childrenOf, isRunning } from '../durability/engine-child.js';
import { start } from '../support/cli.js';
import { ADMIN_TOKEN, request } from '../support/gateway.js';

export const env = { PIPEGATE_ADMIN_TOKEN: ADMIN_TOKEN };

export function until(condition) {
  return vi.waitUntil(condition, { timeout: 50_000, interval: 50 });
}

/** `pipegate serve` of any build, once it has done all that it does at start. */
export async function serve(main, project, dataDir) {
  const running = start(process.execPath, [main, 'serve', project, '--data-dir', dataDir, '--port', '0'], {
    env,
  });

  async function kill() {
    if (running.child.exitCode !== null || running.child.signalCode !== null) return;
    const engines = childrenOf(running.child.pid);
    await running.stop('SIGKILL');
    await until(() => engines.every(isGone));
  }

  try {
    await Promise.race([running.printed(/"msg":"ready"/), running.ended]);
    const output = running.stdout + running.stderr;
    expect(running.child.exitCode, output).toBeNull();
    const [, url] = /"url":"([^"]+)"/.exec(output);
    return { url, kill, ...clientOf(url) };
  } catch (error) {
    await kill();
    throw error;
  }
}

/** The data folder stays locked until the engine's last thread has ended, which can be after its first. */
function isGone(pid) {
  try {
    return !isRunning(pid) && readdirSync(`/proc/${pid}/task`).length <= 1;
  } catch {
    return true;
  }
}

function clientOf(url) {
  const call = (path, options) => request(url + path, options);

  async function json(path, options) {
    const reply = await call(path, options);
    expect(reply.status, `${path}: ${reply.text}`).toBeLessThan(300);
    return reply.json;
  }

  const post = (path, form = {}) => json(path, { method: 'POST', body: new URLSearchParams(form) });
  const read = async (pipe, token) => (await json(`/v0/pipes/${pipe}.json`, { token })).data;

  function send(name, events, options) {
    const body = events.map((event) => JSON.stringify(event)).join('\n');
    return call(`/v0/events?name=${name}`, { method: 'POST', body, ...options });
  }

  async function rows(sql, token) {
    return (await json('/v0/sql', { method: 'POST', body: `${sql} FORMAT JSONCompact`, token })).data;
  }

  async function runJob(path, form) {
    const { job } = await post(path, form);
    return until(async () => {
      const now = await json(`/v0/jobs/${job.id}`);
      return !['waiting', 'working'].includes(now.status) && now;
    });
  }

  async function deploy(files, waitSeconds = 50) {
    const body = new FormData();
    for (const [path, text] of Object.entries(files)) body.append('data_project://', new Blob([text]), path);
    return (await call(`/v1/deploy?auto_promote=true&wait_seconds=${waitSeconds}`, { method: 'POST', body }))
      .json;
  }

  return {
    call,
    json,
    post,
    read,
    send,
    rows,
    runJob,
    deploy,
    tables: async () => (await read('all_tables')).map(({ name }) => name),
    /** Without `job_url`, which holds the port. */
    jobs: async () => (await json('/v0/jobs')).jobs.map(({ job_url: _, ...job }) => job),
  };
}
