import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { startGateway } from '../../support/gateway.js';
import { makeCertificate, startKafka, startKafkaProxy } from '../../support/kafka.js';
import { lacks } from '../../support/programs.js';
import { connection, ORDER, orders, select, statusOf, topicSource, until } from './project.js';

const CODECS = ['gzip', 'snappy', 'lz4', 'zstd'];
const MECHANISMS = { plain: 'PLAIN', scram256: 'SCRAM-SHA-256', scram512: 'SCRAM-SHA-512' };
const PASSWORD = 'the-broker-password';
const TIME = Date.UTC(2024, 4, 6, 7, 8, 9, 500);

describe.skipIf(lacks('kcat') || lacks('openssl'))('a Kafka datasource', { timeout: 60_000 }, () => {
  const proxies = [];
  let kafka;
  let gateway;

  const hasRows = (sql, rows) => until(async () => expect(await select(gateway, sql)).toEqual(rows));
  const hasStatus = (name, status) =>
    until(async () => expect(await statusOf(gateway, name)).toMatchObject(status));

  async function securedSources() {
    const tls = makeCertificate();
    const authority = `KAFKA_SSL_CA_PEM >\n${tls.cert.trim().replace(/^/gm, '    ')}`;
    const files = {};
    const add = (name, { address }, settings) =>
      Object.assign(files, topicSource(name, { via: `to_${name}` }), {
        [`to_${name}.connection`]: connection(address, `KAFKA_KEY reader\n${settings}`),
      });
    for (const [name, mechanism] of Object.entries(MECHANISMS)) {
      const login = { mechanism, username: 'reader', password: PASSWORD };
      proxies.push(await startKafkaProxy(kafka.address, { tls, login }));
      const secret = 'KAFKA_SECRET {{ tb_secret("BROKER") }}';
      add(name, proxies.at(-1), `KAFKA_SASL_MECHANISM ${mechanism}\n${secret}\n${authority}`);
    }
    add('wrong_password', proxies[0], `KAFKA_SECRET not-the-password\n${authority}`);
    add('untrusted', proxies[0], `KAFKA_SECRET ${PASSWORD}`);
    return files;
  }

  beforeAll(async () => {
    kafka = await startKafka();
    await kafka.produce('late', orders(1, 4));
    const inline = `KAFKA_BOOTSTRAP_SERVERS ${kafka.address}\nKAFKA_SECURITY_PROTOCOL plaintext`;
    const bare = 'value String, topic String, partition Int16, offset Int64, timestamp DateTime, key String';
    const files = Object.assign(
      { 'local.connection': connection(kafka.address) },
      topicSource('full', {
        schema: `${ORDER}, data String \`json:$\`, origin Nullable(String) \`json:$.__headers.origin\``,
        settings: "KAFKA_STORE_RAW_VALUE 'True'\nKAFKA_STORE_HEADERS True",
      }),
      topicSource('lean'),
      topicSource('mixed'),
      topicSource('raw', { schema: '__value String' }),
      topicSource('bare', { schema: bare, via: 'classic', settings: inline }),
      topicSource('named', { via: 'classic' }),
      topicSource('framed', { settings: 'KAFKA_VALUE_FORMAT json_with_schema' }),
      topicSource('late', { settings: 'KAFKA_AUTO_OFFSET_RESET latest' }),
      topicSource('left', { settings: 'KAFKA_GROUP_ID shared' }),
      topicSource('right', { settings: 'KAFKA_GROUP_ID shared' }),
      topicSource('twin', { settings: 'KAFKA_TOPIC twins\nKAFKA_GROUP_ID twins' }),
      topicSource('twins'),
      topicSource('avro', { settings: 'KAFKA_VALUE_FORMAT avro' }),
      ...CODECS.map((codec) => topicSource(codec)),
      await securedSources(),
    );
    gateway = await startGateway({ files, env: { PIPEGATE_SECRET_BROKER: PASSWORD } });
  }, 60_000);

  afterAll(async () => {
    await gateway?.stop();
    for (const proxy of proxies) proxy.stop();
    await kafka?.stop();
  });

  it('fills the message columns, whatever the payload says of them', async () => {
    const value = '{"id":1,"__offset":77,"__topic":"x","__key":"x","__value":"x","__headers":{"origin":"x"}}';
    const key = Buffer.from([0x6b, 0xff]);
    const message = { value, key, partition: 2, timestamp: String(TIME), headers: { origin: ['a', 'shop'] } };
    await kafka.produce('full', [message]);
    await kafka.produce('lean', [message]);
    const common = {
      id: 1,
      __partition: 2,
      __offset: 0,
      __timestamp: '2024-05-06 07:08:09',
      __key: 'k\\xff',
    };
    await hasRows('SELECT * FROM full', [
      {
        ...common,
        __topic: 'full',
        data: value,
        origin: 'shop',
        __value: value,
        __headers: { origin: 'shop' },
      },
    ]);
    await hasRows('SELECT * FROM lean', [{ ...common, __topic: 'lean', __value: '', __headers: {} }]);
  });

  it('quarantines what it cannot store, with its offset, and reads on', async () => {
    const values = [
      '{\n  "id": 1\n}',
      'plain\nwords',
      null,
      '',
      '{"id":"x"}',
      Buffer.from([0, 0, 0, 0, 1, 2]),
      Buffer.from([0x7b, 0xff]),
      '{"id":2}\n{"id":3}\n',
    ];
    await kafka.produce(
      'mixed',
      values.map((value) => ({ value, key: 'k', partition: 0 })),
    );
    const reasons = [/not valid JSON.*plain\nwords/s, /tombstone/, /empty/, /is not UInt32/, /Avro/, /UTF-8/];
    await hasRows(
      'SELECT __offset, __key, c__error[1] AS reason FROM mixed_quarantine ORDER BY __offset',
      reasons.map((reason, at) => ({
        __offset: `${at + 1}`,
        __key: 'k',
        reason: expect.stringMatching(reason),
      })),
    );
    await hasRows('SELECT id, __offset FROM mixed ORDER BY id', [
      { id: 1, __offset: 0 },
      { id: 2, __offset: 7 },
      { id: 3, __offset: 7 },
    ]);
    await hasStatus('mixed', { state: 'running', lag: 0, last_error: null });
  });

  it('stores any message when no column reads JSON', async () => {
    const messages = ['a,b', null].map((value) => ({ value, key: 'k', partition: 1 }));
    await kafka.produce('raw', messages);
    await kafka.produce('bare', messages.slice(0, 1));
    await hasRows('SELECT __value FROM raw ORDER BY __offset', [{ __value: 'a,b' }, { __value: '' }]);
    await hasRows('SELECT value, topic, partition, offset, key FROM bare', [
      { value: 'a,b', topic: 'bare', partition: 1, offset: 0, key: 'k' },
    ]);
  });

  it("reads JSON behind a registry's prefix", async () => {
    await kafka.produce('framed', [{ value: '\0\0\0\0\x07{"id":5}' }]);
    await hasRows('SELECT id FROM framed', [{ id: 5 }]);
  });

  it.each(CODECS)('reads batches compressed with %s', async (codec) => {
    const lines = orders(1, 10_000).map(({ value }) => value);
    expect(await kafka.produceCompressed(codec, codec, lines)).toMatch(new RegExp(`Produce .*, ${codec}\\)`));
    await hasRows(`SELECT count() AS n, sum(id) AS total FROM ${codec}`, [{ n: 10_000, total: 50_005_000 }]);
  });

  it('starts at the end with latest', async () => {
    await hasStatus('late', { state: 'running' });
    await kafka.produce('late', orders(5, 6));
    await hasRows('SELECT id FROM late ORDER BY id', [{ id: 5 }, { id: 6 }]);
  });

  it.each([
    ['a connection that another datasource defines', ['named']],
    ['a group that is shared with another topic', ['left', 'right']],
    ['TLS and each SASL mechanism', Object.keys(MECHANISMS)],
  ])('reads every partition through %s', async (_, names) => {
    for (const name of names) await kafka.produce(name, orders(1, 8));
    for (const name of names) await hasRows(`SELECT sum(id) AS total FROM ${name}`, [{ total: 36 }]);
  });

  it.each([
    ['wrong_password', 'retrying', /SASL PLAIN authentication failed/],
    ['untrusted', 'retrying', /self.signed certificate/],
    ['twin', 'retrying', /"twins" has the same topic and group/],
    ['avro', 'failed', /Avro is not supported/],
  ])('says why %s is not read', async (name, state, reason) => {
    await hasStatus(name, { state, last_error: expect.stringMatching(reason) });
    const shown = JSON.stringify([gateway.logs, (await gateway.call('/v0/connectors')).json]);
    expect(shown).not.toMatch(/the-broker-password|not-the-password/);
  });
});
