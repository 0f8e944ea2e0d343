import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { tmpdir } from 'node:os';
import { freePort } from './clickhouse-server.js';

/** A real redis-server on loopback, which keeps nothing. `freeze()` makes it hang with its connections open. */
export async function startRedis({ password = 'a-redis-password' } = {}) {
  const port = await freePort();
  let child = await launch(port, password);
  async function stop() {
    if (child.kill('SIGKILL')) await once(child, 'exit');
  }
  return {
    url: `redis://:${password}@127.0.0.1:${port}`,
    password,
    freeze: () => child.kill('SIGSTOP'),
    thaw: () => child.kill('SIGCONT'),
    async resume() {
      await stop();
      child = await launch(port, password);
    },
    stop,
  };
}

function launch(port, password) {
  const options = ['--bind', '127.0.0.1', '--port', String(port), '--requirepass', password, '--save', ''];
  const child = spawn('redis-server', options, { cwd: tmpdir(), stdio: ['ignore', 'pipe', 'inherit'] });
  let output = '';
  return new Promise((resolve, reject) => {
    child.stdout.on('data', (chunk) => {
      output += chunk;
      if (/ready to accept connections/i.test(output)) resolve(child);
    });
    child.on('exit', () => reject(new Error(`redis-server did not start. ${output}`)));
  });
}
