import { createHash, createHmac, timingSafeEqual } from 'node:crypto';

/** What a value is made from, beside the key itself. It is stored, and is no use without that key. */
export interface Seed {
  readonly keyId: string;
  readonly nonce: string;
  readonly workspaceId: string;
}

/** 132 bits of base64url. */
const PART_LENGTH = 22;

export function mac(key: string, ...parts: string[]): string {
  return createHmac('sha256', key).update(JSON.stringify(parts)).digest('base64url');
}

/** Tokens are looked up by digest, so that the time taken says nothing of their text. */
export function digestOf(token: string): string {
  return createHash('sha256').update(token).digest('base64');
}

export function looksStatic(token: string): boolean {
  return token.startsWith('p.');
}

/** `p.<payload>.<signature>`. The signature is a secret part, which needs the seed, then a stamp, which does not. */
export function tokenValue(key: string, id: string, seed: Seed): string {
  const payload = Buffer.from(JSON.stringify({ u: seed.workspaceId, id, host: 'local' })).toString(
    'base64url',
  );
  const body = `p.${payload}.${mac(key, 'value', id, seed.nonce).slice(0, PART_LENGTH)}`;
  return body + stampOf(key, body);
}

/** Whether this key made the value. It may have been revoked since. */
export function isStampedBy(key: string, value: string): boolean {
  const expected = Buffer.from(stampOf(key, value.slice(0, -PART_LENGTH)));
  const given = Buffer.from(value.slice(-PART_LENGTH));
  return given.length === expected.length && timingSafeEqual(given, expected);
}

function stampOf(key: string, body: string): string {
  return mac(key, 'stamp', body).slice(0, PART_LENGTH);
}
