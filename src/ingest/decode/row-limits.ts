import { isUtf8 } from 'node:buffer';
import { GatewayError } from '../../base/error.js';

/** A row is parsed in one step, during which nobody else is served. */
export interface RowLimits {
  readonly bytes: number;
  readonly values: number;
}

const STARTS_A_VALUE = new Set(Buffer.from(',[{('));
const COUNTED = Uint8Array.from({ length: 256 }, (_, byte) => Number(STARTS_A_VALUE.has(byte)));
/** In text that is not UTF-8, each of the other bytes costs as much as a value. */
const COUNTED_IF_INVALID = COUNTED.map((isCounted, byte) => (byte > 0x7f ? 1 : isCounted));

/** A text of at most this length is within the limits. */
export function safeLength({ bytes, values }: RowLimits): number {
  return Math.min(Math.floor(bytes / 3), values);
}

/** Values are counted by commas and opening brackets, inside strings too, since a column may parse its string. */
export function refuseLargeRow(row: Buffer | string, limits: RowLimits | undefined, delimiter = ','): void {
  if (!limits || row.length <= safeLength(limits)) return;
  const bytes = typeof row === 'string' ? Buffer.from(row) : row;
  if (bytes.length > limits.bytes) throw tooLarge(bytes, `${limits.bytes} bytes (PIPEGATE_MAX_ROW_SIZE)`);
  const counted = (isUtf8(bytes) ? COUNTED : COUNTED_IF_INVALID).with(Buffer.from(delimiter)[0] ?? 0, 1);
  let values = 0;
  for (let at = 0; at < bytes.length; at++) values += counted[bytes[at] ?? 0] ?? 0;
  if (values > limits.values) throw tooLarge(bytes, `${limits.values} values (PIPEGATE_MAX_ROW_VALUES)`);
}

function tooLarge(row: Buffer, limit: string): GatewayError {
  const start = JSON.stringify(row.toString('utf8', 0, 60).trim());
  return new GatewayError('body_too_large', `A row is past the limit of ${limit}. It starts ${start}`);
}
