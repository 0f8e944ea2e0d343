import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chownSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { freePort } from './clickhouse-server.js';

const output = (program, args, options) =>
  execFileSync(program, args, { encoding: 'utf8', ...options }).trim();

/** A real PostgreSQL on loopback, with the user and database `postgres`. It needs `pg_config` on the PATH. */
export async function startPostgres(password) {
  const programs = output('pg_config', ['--bindir']);
  const folder = mkdtempSync(join(tmpdir(), 'pipegate-postgres-'));
  // PostgreSQL refuses to run as root.
  const [uid, gid] = ['-u', '-g'].map((flag) =>
    Number(output('id', process.getuid() ? [flag] : [flag, 'nobody'])),
  );
  chownSync(folder, uid, gid);
  const options = { cwd: folder, uid, gid, env: { LC_ALL: 'C', PGPASSWORD: password } };
  writeFileSync(join(folder, 'password'), password);
  const setUp = [
    '-D',
    'data',
    '-U',
    'postgres',
    '-A',
    'scram-sha-256',
    '--pwfile',
    'password',
    '-E',
    'UTF8',
    '-N',
  ];
  output(join(programs, 'initdb'), setUp, options);

  const port = String(await freePort());
  const child = spawn(
    join(programs, 'postgres'),
    ['-D', 'data', '-h', '127.0.0.1', '-p', port, '-k', '', '-F'],
    options,
  );
  await new Promise((resolve, reject) => {
    let log = '';
    child.stderr.on('data', (chunk) => {
      log += chunk;
      if (log.includes('ready to accept connections')) resolve();
    });
    child.on('exit', () => reject(new Error(`PostgreSQL did not start. ${log}`)));
  });
  return {
    address: `127.0.0.1:${port}`,
    sql: (text) =>
      output(join(programs, 'psql'), ['-h', '127.0.0.1', '-p', port, '-U', 'postgres', '-c', text], options),
    async stop() {
      if (child.kill('SIGQUIT')) await once(child, 'exit');
      rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
    },
  };
}
