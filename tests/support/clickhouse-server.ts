import { execFileSync, spawn } from 'node:child_process';
import { createHash, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';

const SOURCE = fileURLToPath(new URL('clickhouse-server.c', import.meta.url));
const MODULES = fileURLToPath(new URL('../../node_modules', import.meta.url));
// The HTTP interface lives as long as this query runs.
const LISTEN = `SYSTEM START LISTEN HTTP;
  SELECT sleep(1) FROM numbers(86400) SETTINGS max_block_size = 1, log_queries = 0 FORMAT Null`;

/**
 * ClickHouse's real HTTP interface on loopback, with system.query_log. It needs `cc`.
 *
 * `usersXml` goes inside <users> and `profilesXml` inside <profiles>, beside `default`, who has no password.
 * `configXml` is added to the server's own configuration.
 * The profiles `readonly1` and `readonly2` are there already. `halt()` kills the server, `resume()` brings
 * it back on the same port and data, and `stop()` also removes the data, unless `dataDir` was given.
 */
export async function startClickHouseServer({
  usersXml = '',
  profilesXml = '',
  configXml = '',
  dataDir = '',
  port = 0,
} = {}) {
  const folder = dataDir || mkdtempSync(join(tmpdir(), 'pipegate-clickhouse-'));
  const httpPort = port || (await freePort());
  const url = `http://127.0.0.1:${httpPort}`;
  writeConfiguration(folder, usersXml, profilesXml, configXml);
  let running = await launch(folder, httpPort);
  const halt = () => running.halt();
  return {
    url,
    port: httpPort,
    dataDir: folder,
    /** Runs SQL as `default`, past the driver, and gives the output. */
    async sql(text) {
      const response = await fetch(url, { method: 'POST', body: text, headers: { connection: 'close' } });
      const output = await response.text();
      if (!response.ok) throw new Error(output);
      return output;
    },
    halt,
    freeze: () => running.child.kill('SIGSTOP'),
    thaw: () => running.child.kill('SIGCONT'),
    async resume() {
      await halt();
      running = await launch(folder, httpPort);
    },
    async stop() {
      await halt();
      if (!dataDir) rmSync(folder, { recursive: true, force: true });
    },
  };
}

export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

function writeConfiguration(folder, usersXml, profilesXml, configXml) {
  mkdirSync(folder, { recursive: true });
  writeFileSync(
    join(folder, 'users.xml'),
    `<clickhouse>
      <profiles>
        <default/>
        <readonly1><readonly>1</readonly></readonly1>
        <readonly2><readonly>2</readonly></readonly2>
        ${profilesXml}
      </profiles>
      <users><default><password/><profile>default</profile></default>${usersXml}</users>
    </clickhouse>`,
  );
  writeFileSync(
    join(folder, 'config.xml'),
    `<clickhouse>
      <users_config>${join(folder, 'users.xml')}</users_config>
      <query_log><database>system</database><table>query_log</table></query_log>
      ${configXml}
    </clickhouse>`,
  );
}

async function launch(folder, port) {
  const options = {
    path: join(folder, 'data'),
    'config-file': join(folder, 'config.xml'),
    listen_host: '127.0.0.1',
    http_port: port,
    query: LISTEN,
  };
  const child = spawn(
    launcher(),
    Object.entries(options).flatMap(([name, value]) => [`--${name}`, String(value)]),
    {
      cwd: folder,
      env: { TZ: 'UTC', AWS_EC2_METADATA_DISABLED: 'true' },
      stdio: ['ignore', 'ignore', 'pipe', 'pipe'],
    },
  );
  let errors = '';
  child.stderr.on('data', (chunk) => {
    errors += chunk;
  });
  const exited = once(child, 'exit');
  const halt = async () => {
    child.kill('SIGKILL');
    await exited;
  };
  const deadline = Date.now() + 60_000;
  while (!(await answers(port))) {
    if (child.exitCode !== null || child.signalCode !== null || Date.now() > deadline) {
      await halt();
      throw new Error(`The ClickHouse test server did not start. ${errors}`);
    }
    await sleep(25);
  }
  return { halt, child };
}

function answers(port) {
  return fetch(`http://127.0.0.1:${port}/ping`, { headers: { connection: 'close' } }).then(
    async (response) => (await response.text()) === 'Ok.\n',
    () => false,
  );
}

function launcher() {
  const library = readdirSync(join(MODULES, '@chdb'))
    .map((name) => join(MODULES, '@chdb', name))
    .find((folder) => existsSync(join(folder, 'libchdb.so')));
  const version = createHash('sha256')
    .update(readFileSync(SOURCE))
    .update(library)
    .digest('hex')
    .slice(0, 12);
  const path = join(MODULES, '.cache', `clickhouse-server-${version}`);
  if (existsSync(path)) return path;
  // Renamed into place, because test files compile it at the same time.
  const draft = `${path}.${randomUUID()}`;
  mkdirSync(join(MODULES, '.cache'), { recursive: true });
  execFileSync('cc', [SOURCE, '-o', draft, '-pthread', `-L${library}`, '-lchdb', `-Wl,-rpath,${library}`]);
  renameSync(draft, path);
  return path;
}
