import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { resolve } from 'node:path';
import { vi } from 'vitest';
import { ADMIN_TOKEN, request } from './gateway.js';

export const MAIN = resolve('dist/cli/main.js');

/** Our environment, less whatever would configure a gateway or tell npm that it runs inside a script. */
export function cleanEnvironment() {
  const inherited =
    /^(PIPEGATE_|CLICKHOUSE_|REDIS_URL|NODE_ENV|npm_(package|lifecycle|config_local_prefix|command))/;
  return Object.fromEntries(Object.entries(process.env).filter(([name]) => !inherited.test(name)));
}

/** Starts a program and gathers what it prints. */
export function start(command, args, { env, ...options } = {}) {
  const child = spawn(command, args, { ...options, env: { ...cleanEnvironment(), ...env } });
  const running = { child, stdout: '', stderr: '', ended: once(child, 'close').then(([code]) => code) };
  child.stdout.setEncoding('utf8').on('data', (text) => {
    running.stdout += text;
  });
  child.stderr.setEncoding('utf8').on('data', (text) => {
    running.stderr += text;
  });
  running.printed = (pattern, timeout = 50_000) =>
    vi.waitFor(
      () => {
        const found = pattern.exec(running.stdout + running.stderr);
        if (!found) throw new Error(`${pattern} is not in:\n${running.stdout}${running.stderr}`);
        return found;
      },
      { timeout, interval: 20 },
    );
  running.stop = (signal = 'SIGTERM') => {
    child.kill(signal);
    return running.ended;
  };
  return running;
}

export async function run(command, args, options) {
  const running = start(command, args, options);
  const code = await running.ended;
  return { code, stdout: running.stdout, stderr: running.stderr };
}

export function pipegate(args, options) {
  return run(process.execPath, [MAIN, ...args], options);
}

/** `pipegate serve` or `dev` as a process of its own, once it listens and, unless told not to wait, is healthy. */
export async function startServing(args, { env, healthy = true } = {}) {
  const running = start(process.execPath, [MAIN, ...args], {
    env: { PIPEGATE_ADMIN_TOKEN: ADMIN_TOKEN, PIPEGATE_PORT: '0', ...env },
  });
  try {
    [, running.url] = await running.printed(/"url":"([^"]+)"/);
    running.call = (path, options) => request(running.url + path, options);
    if (healthy) await untilHealthy(running.url, () => running.stdout + running.stderr);
  } catch (error) {
    await running.stop('SIGKILL');
    throw error;
  }
  return running;
}

export function untilHealthy(url, output = () => '') {
  return vi.waitFor(
    async () => {
      const { status, text } = await request(`${url}/v0/health`).catch((error) => ({ text: error.message }));
      if (status !== 200) throw new Error(`Not healthy: ${text}\n${output()}`);
    },
    { timeout: 50_000, interval: 25 },
  );
}
