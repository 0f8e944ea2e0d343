import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { freePort } from './clickhouse-server.js';
import { lacks } from './programs.js';

/** Where Debian's package puts it. Its scripts are not on the PATH. */
const JAR = '/usr/share/java/zookeeper.jar';

export function lacksZooKeeper() {
  return lacks('java') || (!existsSync(JAR) && lacks('zookeeper'));
}

/** A real ZooKeeper on loopback. `replicaXml(name)` configures a ClickHouse server to use it. */
export async function startZooKeeper() {
  const folder = mkdtempSync(join(tmpdir(), 'pipegate-zookeeper-'));
  const port = await freePort();
  const options = {
    dataDir: folder,
    clientPortAddress: '127.0.0.1',
    clientPort: port,
    tickTime: 500,
    forceSync: 'no',
    'admin.enableServer': false,
  };
  const file = join(folder, 'zoo.cfg');
  const lines = Object.entries(options).map(([name, value]) => `${name}=${value}\n`);
  writeFileSync(file, lines.join(''));
  const main = 'org.apache.zookeeper.server.ZooKeeperServerMain';
  const child = spawn('java', ['-Xmx256m', '-XX:TieredStopAtLevel=1', '-cp', JAR, main, file], {
    stdio: 'ignore',
  });
  const exited = once(child, 'exit');
  async function stop() {
    child.kill('SIGKILL');
    await exited;
    rmSync(folder, { recursive: true, force: true });
  }
  const deadline = Date.now() + 60_000;
  while (!(await isServing(port))) {
    if (child.exitCode !== null || Date.now() > deadline) {
      await stop();
      throw new Error('ZooKeeper did not start');
    }
    await sleep(100);
  }
  return {
    replicaXml: (name) => `
      <zookeeper><node><host>127.0.0.1</host><port>${port}</port></node></zookeeper>
      <macros><shard>1</shard><replica>${name}</replica></macros>`,
    stop,
  };
}

function isServing(port) {
  return new Promise((resolve) => {
    const socket = connect(port, '127.0.0.1').setTimeout(1000, () => socket.destroy());
    socket.on('data', (text) => resolve(text.includes('Mode:')));
    socket.on('error', () => {}).on('close', () => resolve(false));
    socket.write('srvr');
  });
}
