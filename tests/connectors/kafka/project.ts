import { vi } from 'vitest';

export const ORDER = 'id UInt32 `json:$.id`';

export function connection(address, settings = 'KAFKA_SECURITY_PROTOCOL PLAINTEXT') {
  return `TYPE kafka\nKAFKA_BOOTSTRAP_SERVERS ${address}\n${settings}\n`;
}

/** A datasource that reads the topic `name` from its start, in a group of the same name. Later lines win. */
export function topicSource(name, { schema = ORDER, via = 'local', settings = '' } = {}) {
  return {
    [`${name}.datasource`]: `SCHEMA >\n    ${schema}\n\nKAFKA_CONNECTION_NAME ${via}\nKAFKA_TOPIC ${name}
KAFKA_GROUP_ID ${name}\nKAFKA_AUTO_OFFSET_RESET earliest\n${settings}\n`,
  };
}

/** The orders with the ids `from` to `to`, spread over the partitions. */
export function orders(from, to) {
  const ids = Array.from({ length: to - from + 1 }, (_, at) => from + at);
  return ids.map((id) => ({ partition: id % 4, value: JSON.stringify({ id }) }));
}

export function until(check) {
  return vi.waitFor(check, { timeout: 55_000, interval: 100 });
}

export async function select(gateway, sql) {
  const { json } = await gateway.call(`/v0/sql?q=${encodeURIComponent(`${sql} FORMAT JSON`)}`);
  return json.data ?? json;
}

export async function statusOf(gateway, name) {
  const { sources, sinks } = (await gateway.call('/v0/connectors')).json;
  return [...sources, ...sinks].find((each) => each.name === name);
}
