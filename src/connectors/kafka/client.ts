import { connect, isIP, type Socket } from 'node:net';
import { connect as connectTls } from 'node:tls';
import kafkajs, { type ISocketFactoryArgs, type Kafka, type KafkaConfig, type SASLOptions } from 'kafkajs';
import { describeError } from '../../base/error.js';
import { pause } from '../../base/retry.js';
import { type ResolvedSettings, SettingsError } from '../settings.js';
import './patch-request-queue.js';

const PROTOCOLS = ['SASL_SSL', 'SASL_PLAINTEXT', 'SSL', 'PLAINTEXT'] as const;
const DEFAULT_PORT = 9092;
const CONNECT_MS = 10_000;
const KEEP_ALIVE_MS = 60_000;
const DISCONNECT_TIMEOUT_MS = 3000;

/** Enough for a change of leader. The caller reports and retries longer outages. */
export const RETRY = { retries: 3, initialRetryTime: 200 };

/** A kafkajs client whose sockets can be destroyed, since its own `disconnect` waits for a broker that hangs. */
export class KafkaClient {
  readonly kafka: Kafka;
  private readonly sockets = new Set<Socket>();
  private isClosed = false;

  /** `onError` is called for errors that kafkajs handles by itself. */
  constructor(settings: ResolvedSettings, onError: (message: string) => void = () => {}) {
    this.kafka = new kafkajs.Kafka({
      ...connectionOf(settings),
      clientId: 'pipegate',
      connectionTimeout: CONNECT_MS,
      retry: RETRY,
      socketFactory: (target) => this.openSocket(target),
      logLevel: kafkajs.logLevel.ERROR,
      logCreator: () => (entry) => onError(entry.log.message),
    });
  }

  async close(...parts: { disconnect(): Promise<void> }[]): Promise<void> {
    const disconnected = Promise.allSettled(parts.map((part) => part.disconnect()));
    const done = new AbortController();
    await Promise.race([disconnected, pause(DISCONNECT_TIMEOUT_MS, done.signal)]);
    done.abort();
    this.isClosed = true;
    for (const socket of this.sockets) socket.destroy(new Error('The client was closed'));
  }

  private openSocket({ host, port, ssl, onConnect }: ISocketFactoryArgs): Socket {
    if (this.isClosed) throw new Error('The client was closed');
    const socket = ssl
      ? connectTls({ host, port, servername: isIP(host) ? undefined : host, ...ssl }, onConnect)
      : connect({ host, port }, onConnect);
    this.sockets.add(socket);
    socket.once('close', () => this.sockets.delete(socket));
    return socket.setNoDelay(true).setKeepAlive(true, KEEP_ALIVE_MS);
  }
}

function connectionOf(settings: ResolvedSettings): Pick<KafkaConfig, 'brokers' | 'ssl' | 'sasl'> {
  const protocol = settings.choice('KAFKA_SECURITY_PROTOCOL', PROTOCOLS);
  return {
    brokers: brokersOf(settings),
    ssl: protocol.endsWith('SSL') ? { ca: caCertificateOf(settings) } : undefined,
    sasl: protocol.startsWith('SASL') ? saslOf(settings) : undefined,
  };
}

function brokersOf(settings: ResolvedSettings): string[] {
  const servers = settings.require('KAFKA_BOOTSTRAP_SERVERS').split(/[\s,]+/);
  return servers.filter(Boolean).map((server) => {
    const [, host, port = DEFAULT_PORT] = /^(?:\w+:\/\/)?([\w.-]+)(?::(\d{1,5}))?$/.exec(server) ?? [];
    if (host === undefined || Number(port) > 65_535)
      throw new SettingsError('KAFKA_BOOTSTRAP_SERVERS must be a list of host:port, with commas between');
    return `${host}:${port}`;
  });
}

/** A variable often holds its line breaks as `\n`. */
function caCertificateOf(settings: ResolvedSettings): string | undefined {
  const pem = settings.get('KAFKA_SSL_CA_PEM')?.replaceAll('\\n', '\n');
  if (pem === undefined || pem.includes('-----BEGIN CERTIFICATE-----')) return pem;
  throw new SettingsError('KAFKA_SSL_CA_PEM must hold a certificate in PEM form, not the name of a file');
}

function saslOf(settings: ResolvedSettings): SASLOptions {
  const mechanism = settings.choice('KAFKA_SASL_MECHANISM', ['plain', 'scram-sha-256', 'scram-sha-512']);
  const [username, password] = [settings.get('KAFKA_KEY'), settings.get('KAFKA_SECRET')];
  if (username !== undefined && password !== undefined) return { mechanism, username, password };
  throw new SettingsError(
    'SASL needs KAFKA_KEY and KAFKA_SECRET. For a broker without it, set KAFKA_SECURITY_PROTOCOL to PLAINTEXT or SSL',
  );
}

/** kafkajs wraps the root cause in others, such as "number of retries exceeded". */
export function describeKafkaError(error: unknown): string {
  if (error instanceof Error && error.cause instanceof Error) return describeKafkaError(error.cause);
  return `Kafka: ${describeError(error)}`;
}
