import { execFileSync } from 'node:child_process';
import { createHash, createHmac, pbkdf2Sync } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { createServer as createTlsServer } from 'node:tls';
import kafkajs from 'kafkajs';
import { run, start } from './cli.js';
import { removeFolder, writeFolder } from './gateway.js';

const API = { offsetCommit: 8, saslHandshake: 17, versions: 18, saslAuthenticate: 36 };

/** librdkafka's mock cluster, hosted by kcat on a loopback port. Each topic appears on demand, with 4 partitions. */
export async function startKafka() {
  // kcat insists on -b, and replaces it with the mock's address.
  const host = start('kcat', ['-C', '-b', '127.0.0.1:1', '-X', 'test.mock.num.brokers=1', '-t', 'keep']);
  const [, address] = await host.printed(/replaced with (127\.0\.0\.1:\d+)/);
  const client = new kafkajs.Kafka({ brokers: [address], logLevel: kafkajs.logLevel.NOTHING });
  const producer = client.producer({ createPartitioner: kafkajs.Partitioners.DefaultPartitioner });
  await producer.connect();
  return {
    address,
    produce: (topic, messages) => producer.send({ topic, messages }),
    /** Through librdkafka, which has every codec. */
    async produceCompressed(topic, codec, lines) {
      const kcat = start('kcat', ['-P', '-b', address, '-t', topic, '-p', '0', '-z', codec, '-d', 'msg']);
      kcat.child.stdin.end(`${lines.join('\n')}\n`);
      await kcat.ended;
      return kcat.stderr;
    },
    async read(topic) {
      const { stdout } = await run('kcat', ['-C', '-b', address, '-t', topic, '-e', '-q']);
      return stdout.split('\n').filter(Boolean);
    },
    async stop() {
      await producer.disconnect();
      await host.stop('SIGKILL');
    },
  };
}

/** A self-signed certificate for 127.0.0.1. */
export function makeCertificate() {
  const folder = writeFolder();
  const words = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 1 -subj /CN=broker
    -addext subjectAltName=IP:127.0.0.1 -keyout key -out cert`;
  execFileSync('openssl', words.split(/\s+/), { cwd: folder, stdio: 'ignore' });
  const [key, cert] = ['key', 'cert'].map((name) => readFileSync(join(folder, name), 'utf8'));
  removeFolder(folder);
  return { key, cert };
}

/** Stands for the broker at `address`, and adds what the mock lacks: TLS, SASL, outages and lost commits. */
export async function startKafkaProxy(address, { tls, login } = {}) {
  const brokerPort = Number(address.split(':')[1]);
  const sockets = new Set();
  const proxy = { isAway: false, dropsCommit: (_request) => false };

  function serve(client) {
    if (proxy.isAway) return client.destroy();
    const broker = connect({ host: '127.0.0.1', port: brokerPort, noDelay: true });
    for (const socket of [client, broker]) {
      sockets.add(socket.on('error', () => {}));
      socket.on('close', () => [client, broker].map((each) => sockets.delete(each.destroy())));
    }
    const sasl = login && createSaslServer(login);
    let versionsId = -1;
    onFrames(client, (request) => {
      const api = request.readInt16BE(0);
      const id = request.subarray(4, 8);
      if (api === API.versions) versionsId = id.readInt32BE();
      else if (sasl && !sasl.isDone) {
        const answer = sasl.answer(api, request.subarray(10 + request.readInt16BE(8)));
        return answer ? client.write(sized(Buffer.concat([id, answer]))) : client.destroy();
      }
      if (api !== API.offsetCommit || !proxy.dropsCommit(request)) broker.write(sized(request));
    });
    onFrames(broker, (response) => {
      const own = advertised(brokerPort);
      for (let at = response.indexOf(own); at >= 0; at = response.indexOf(own, at + 1))
        advertised(server.address().port).copy(response, at);
      client.write(sized(sasl && response.readInt32BE() === versionsId ? withSaslApis(response) : response));
    });
  }

  const server = tls ? createTlsServer(tls, serve) : createServer({ noDelay: true }, serve);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const cut = () => {
    proxy.isAway = true;
    for (const socket of sockets) socket.destroy();
  };
  return Object.assign(proxy, {
    address: `127.0.0.1:${server.address().port}`,
    cut,
    stop() {
      cut();
      server.close();
    },
  });
}

function onFrames(socket, handle) {
  let bytes = Buffer.alloc(0);
  socket.on('data', (chunk) => {
    bytes = Buffer.concat([bytes, chunk]);
    while (bytes.length >= 4 && bytes.length >= 4 + bytes.readInt32BE()) {
      const frame = bytes.subarray(4, 4 + bytes.readInt32BE());
      bytes = bytes.subarray(4 + frame.length);
      handle(frame);
    }
  });
}

const int16s = (...values) => Buffer.from(Int16Array.from(values).buffer).swap16();
const int32 = (value) => Buffer.from(Int32Array.of(value).buffer).swap32();
const sized = (bytes) => Buffer.concat([int32(bytes.length), bytes]);
const advertised = (port) => Buffer.concat([Buffer.from('127.0.0.1'), int32(port)]);

function withSaslApis(response) {
  const added = int16s(API.saslHandshake, 1, 1, API.saslAuthenticate, 0, 0);
  const count = int32(response.readInt32BE(6) + 2);
  return Buffer.concat([response.subarray(0, 6), count, added, response.subarray(10)]);
}

/** The broker's side of PLAIN and of SCRAM (RFC 5802), for one user and one mechanism. */
function createSaslServer({ mechanism, username, password }) {
  const hash = mechanism.replace('SCRAM-SHA-', 'sha');
  const mac = (key, text) => createHmac(hash, key).update(text).digest();
  let opening = '';

  function step(text) {
    if (mechanism === 'PLAIN') return text === `\0${username}\0${password}` ? { done: '' } : {};
    if (opening === '') {
      const [, bare, name, nonce] = /^n,,(n=(.*),r=(.*))$/.exec(text) ?? [];
      const challenge = `r=${nonce}server,s=${btoa('salt')},i=4096`;
      opening = `${bare},${challenge}`;
      return name === username ? { challenge } : {};
    }
    const [withoutProof, proof] = text.split(',p=');
    const salted = pbkdf2Sync(password, 'salt', 4096, createHash(hash).digest().length, hash);
    const clientKey = mac(salted, 'Client Key');
    const signature = mac(createHash(hash).update(clientKey).digest(), `${opening},${withoutProof}`);
    const expected = Buffer.from(clientKey.map((byte, at) => byte ^ signature[at])).toString('base64');
    const verifier = mac(mac(salted, 'Server Key'), `${opening},${withoutProof}`).toString('base64');
    return proof === expected ? { done: `v=${verifier}` } : {};
  }

  const server = {
    isDone: false,
    answer(api, body) {
      if (api === API.saslHandshake)
        return Buffer.concat([int16s(0), int32(1), int16s(mechanism.length), Buffer.from(mechanism)]);
      if (api !== API.saslAuthenticate) return undefined;
      const { done, challenge } = step(body.subarray(4).toString());
      server.isDone = done !== undefined;
      const reply = done ?? challenge;
      return Buffer.concat([int16s(reply === undefined ? 58 : 0, -1), sized(Buffer.from(reply ?? ''))]);
    },
  };
  return server;
}
