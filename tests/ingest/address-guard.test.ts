import { expect, test } from 'vitest';
import { isAllowedAddress } from '../../src/ingest/file/address-guard.js';

const NOT_PUBLIC =
  `127.0.0.1 127.9.9.9 0.0.0.0 10.1.2.3 172.16.0.1 172.31.255.255 192.168.1.1 169.254.1.1 100.64.0.1
  192.0.0.8 192.0.2.1 198.18.0.1 224.0.0.1 240.0.0.1 255.255.255.255 :: ::1 fe80::1 fe80::1%eth0 fc00::1 fd00::2 fec0::1
  ff02::1 ::ffff:127.0.0.1 ::ffff:a00:1 ::7f00:1 ::ffff:0:a00:1 64:ff9b::a00:1 64:ff9b:1::1 2002:a00:1:: 2001::1
  2001:db8::1 not-an-address`.split(/\s+/);

test.each(NOT_PUBLIC)('refuses %s', (address) => expect(isAllowedAddress(address, [])).toBe(false));

test.each(['172.32.0.1', '100.128.0.1', '::ffff:172.32.0.1', '2600::1'])('permits %s', (address) => {
  expect(isAllowedAddress(address, [])).toBe(true);
});

test("permits the operator's networks, and no others", () => {
  const addresses = ['10.1.0.9', '::ffff:10.1.0.9', 'fd00::5', '10.2.0.9', 'fd01::5', '127.0.0.1'];
  expect(addresses.filter((address) => isAllowedAddress(address, ['10.1.0.0/16', 'fd00::/16']))).toEqual(
    addresses.slice(0, 3),
  );
});
