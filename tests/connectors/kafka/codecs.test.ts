import { expect, it } from 'vitest';
import { unsnappy } from '../../../src/connectors/kafka/codecs.js';

it("reads snappy in the framing of Java's client", async () => {
  const header = Buffer.from('82534e41505059000000000100000001', 'hex');
  const block = (text) =>
    Buffer.from([0, 0, 0, text.length + 2, text.length, (text.length - 1) << 2, ...Buffer.from(text)]);
  expect(String(await unsnappy(Buffer.concat([header, block('one '), block('two')])))).toBe('one two');
});
