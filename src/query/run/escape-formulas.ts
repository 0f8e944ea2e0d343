const QUOTE = 0x22;
const APOSTROPHE = 0x27;
const FORMULA_STARTS = [...'=+-@\t\r\n＝＋－＠'].map((start) => Buffer.from(start));
const FIRST_BYTES = new Set(FORMULA_STARTS.map(([first]) => first));
const LONGEST_START = 3;

/**
 * Puts an apostrophe before each text that a spreadsheet would run as a formula. In ClickHouse's CSV every text has
 * quotes and no number has, so negative numbers stay numbers.
 */
export function escapingFormulas(): (chunk: Buffer, isLast: boolean) => Buffer {
  let [isQuoted, previous] = [false, 0];
  /** The last bytes of a chunk wait for the next, in which their cell may go on. */
  let rest: Buffer = Buffer.alloc(0);
  return (chunk, isLast) => {
    const bytes = Buffer.concat([rest, chunk]);
    const end = isLast ? bytes.length : Math.max(0, bytes.length - LONGEST_START);
    const escaped = Buffer.allocUnsafe(2 * end);
    let length = 0;
    for (let at = 0; at < end; at++) {
      const byte = bytes[at] ?? 0;
      escaped[length++] = byte;
      if (byte === QUOTE) {
        isQuoted = !isQuoted;
        const opensCell = isQuoted && previous !== QUOTE;
        if (opensCell && startsFormula(bytes, at + 1)) escaped[length++] = APOSTROPHE;
      }
      previous = byte;
    }
    rest = bytes.subarray(end);
    // A copy, since a cached result would keep the larger buffer alive.
    return Buffer.from(escaped.subarray(0, length));
  };
}

function startsFormula(bytes: Buffer, at: number): boolean {
  return (
    FIRST_BYTES.has(bytes[at]) &&
    FORMULA_STARTS.some((start) => start.every((byte, offset) => bytes[at + offset] === byte))
  );
}
