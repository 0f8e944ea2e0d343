import { isUtf8 } from 'node:buffer';
import { GatewayError } from '../../base/error.js';
import { byteSet } from './byte-set.js';

/** A row is parsed in one step, during which nobody else is served. */
export interface RowLimits {
  readonly bytes: number;
  readonly values: number;
}

const COUNTED = byteSet(',[{(');
/** In text that is not UTF-8, each of the other bytes costs as much as a value. */
const COUNTED_IF_INVALID = COUNTED.map((isCounted, byte) => (byte > 0x7f ? 1 : isCounted));

/** A text of at most this length is within the limits. */
export function safeLength({ bytes, values }: RowLimits): number {
  return Math.min(Math.floor(bytes / 3), values);
}

/** Refuses a row of text. */
export function refuseLargeRow(row: Buffer | string, limits: RowLimits | undefined, delimiter = ','): void {
  if (!limits || row.length <= safeLength(limits)) return;
  const bytes = typeof row === 'string' ? Buffer.from(row) : row;
  const values = bytes.length > limits.bytes ? 0 : countValues(bytes, delimiter);
  const describe = (): string => `It starts ${JSON.stringify(bytes.toString('utf8', 0, 60).trim())}`;
  refusePastLimits({ bytes: bytes.length, values }, limits, describe);
}

/** By commas and opening brackets, inside strings too, since a column may parse its string. */
export function countValues(bytes: Buffer, delimiter = ','): number {
  const counted = (isUtf8(bytes) ? COUNTED : COUNTED_IF_INVALID).with(Buffer.from(delimiter)[0] ?? 0, 1);
  let values = 0;
  for (let at = 0; at < bytes.length; at++) values += counted[bytes[at] ?? 0] ?? 0;
  return values;
}

export function refusePastLimits(
  size: RowLimits,
  limits: RowLimits | undefined,
  describe: () => string,
): void {
  if (!limits || (size.bytes <= limits.bytes && size.values <= limits.values)) return;
  const limit =
    size.bytes > limits.bytes
      ? `${limits.bytes} bytes (PIPEGATE_MAX_ROW_SIZE)`
      : `${limits.values} values (PIPEGATE_MAX_ROW_VALUES)`;
  throw new GatewayError('body_too_large', `A row is past the limit of ${limit}. ${describe()}`);
}
