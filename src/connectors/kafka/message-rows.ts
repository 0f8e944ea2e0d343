import type { KafkaMessage } from 'kafkajs';
import { decodeLine } from '../../ingest/decode/json.js';
import type { Row } from '../../ingest/decode/row.js';
import { decodeUtf8, escapeStrayBytes, unreadable } from '../../ingest/decode/unicode.js';
import { ExactNumber, type RowValue } from '../../ingest/decode/value.js';
import { KAFKA_COLUMNS } from '../../project/build/implicit-columns.js';
import type { Column, Datasource } from '../../project/project.js';
import { type ResolvedSettings, SettingsError } from '../settings.js';

const FORMATS = ['json_without_schema', 'json_with_schema', 'avro'] as const;
/** A zero byte and the schema's id, which a schema registry's serializer puts first. */
const SCHEMA_PREFIX_BYTES = 5;
const MESSAGE_COLUMNS = KAFKA_COLUMNS.map(([name]) => name);
/** Early Classic datasources have these, without JSONPaths, in place of the message columns. */
const BARE_COLUMNS = ['value', 'topic', 'partition', 'offset', 'timestamp', 'key'];

export interface MessageFormat {
  readonly storesValue: boolean;
  readonly storesHeaders: boolean;
  readonly valueHasSchema: boolean;
  readonly keyHasSchema: boolean;
}

export interface Messages {
  readonly topic: string;
  readonly partition: number;
  readonly messages: readonly KafkaMessage[];
}

export function messageFormatOf(settings: ResolvedSettings, { connector }: Datasource): MessageFormat {
  const format = settings.choice('KAFKA_VALUE_FORMAT', FORMATS);
  // Classic has no format setting. There a datasource that names a registry reads Avro.
  const isClassicAvro =
    connector.has('KAFKA_SCHEMA_REGISTRY_URL') &&
    settings.get('KAFKA_SCHEMA_REGISTRY_URL') &&
    !settings.get('KAFKA_VALUE_FORMAT');
  if (format === 'avro' || isClassicAvro)
    throw new SettingsError('Avro is not supported, so the topic is not read. Use a topic that holds JSON');
  const isOn = (keyword: string): boolean => settings.choice(keyword, ['False', 'True']) === 'True';
  return {
    storesValue: isOn('KAFKA_STORE_RAW_VALUE'),
    storesHeaders: isOn('KAFKA_STORE_HEADERS'),
    valueHasSchema: format === 'json_with_schema',
    keyHasSchema: settings.choice('KAFKA_KEY_FORMAT', FORMATS) === 'json_with_schema',
  };
}

/** At least one row for each message, and always the same ones for the same messages and columns. */
export function* messageRows(batch: Messages, datasource: Datasource, format: MessageFormat): Generator<Row> {
  const { columns } = datasource;
  const isBare = BARE_COLUMNS.every((bare) =>
    columns.some(({ name, jsonPath }) => name === bare && !jsonPath),
  );
  const filled = isBare ? [...MESSAGE_COLUMNS, ...BARE_COLUMNS] : MESSAGE_COLUMNS;
  const readsJson = columns.some((column) => !filled.includes(column.name) && readsPayload(column));
  const storesValue = format.storesValue || !(readsJson || isBare);
  for (const message of batch.messages) {
    const value = withoutSchema(message.value, format.valueHasSchema);
    const overrides = messageColumnsOf(batch, message, format);
    if (isBare) for (const name of BARE_COLUMNS) overrides.set(name, overrides.get(`__${name}`) ?? null);
    if (isBare) overrides.set('value', textOf(value));
    overrides.set('__value', storesValue ? textOf(value) : '');
    if (!readsJson) yield { kind: 'event', value: {}, overrides };
    else for (const row of decodeValue(value)) yield { ...row, overrides };
  }
}

function readsPayload(column: Column): boolean {
  const [first] = column.path;
  if (column.default?.kind === 'MATERIALIZED') return false;
  return !(first?.kind === 'key' && MESSAGE_COLUMNS.includes(first.key));
}

function messageColumnsOf(
  { topic, partition }: Messages,
  { offset, timestamp, key, headers = {} }: KafkaMessage,
  format: MessageFormat,
): Map<string, RowValue> {
  const time = new Date(Number(timestamp));
  const stored = format.storesHeaders ? Object.entries(headers) : [];
  return new Map<string, RowValue>([
    ['__topic', topic],
    ['__partition', partition],
    ['__offset', new ExactNumber(offset)],
    // A message without a time has -1.
    ['__timestamp', time.getTime() >= 0 ? time.toISOString() : null],
    ['__key', textOf(withoutSchema(key, format.keyHasSchema))],
    ['__headers', new Map(stored.map(([name, values]) => [name, textOf([values].flat().at(-1))]))],
  ]);
}

function decodeValue(value: Buffer | null): Row[] {
  if (value === null) return [unreadable('it has no value', 'The message is a tombstone')];
  if (value[0] === 0) {
    const reason = 'The message begins with a zero byte, as Avro and json_with_schema do';
    return [{ kind: 'unreadable', reason, text: textOf(value) }];
  }
  const text = decodeUtf8(value);
  const whole = decodeLine(text) ?? unreadable('it has no text', 'The message is empty');
  if (whole.kind === 'event') return [whole];
  const lines = text.split('\n').flatMap((line) => decodeLine(line) ?? []);
  return lines.length > 1 && lines.every(({ kind }) => kind === 'event') ? lines : [whole];
}

function withoutSchema(bytes: Buffer | null, hasSchema: boolean): Buffer | null {
  return hasSchema && bytes?.[0] === 0 ? bytes.subarray(SCHEMA_PREFIX_BYTES) : bytes;
}

function textOf(bytes: Buffer | string | null | undefined): string {
  return Buffer.isBuffer(bytes) ? escapeStrayBytes(decodeUtf8(bytes)) : (bytes ?? '');
}
