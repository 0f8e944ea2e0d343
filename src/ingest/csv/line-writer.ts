const [LINE_FEED, RETURN, QUOTE, COMMA, OPEN, CLOSE] = [0x0a, 0x0d, 0x22, 0x2c, 0x5b, 0x5d];

/** Where one value of a line comes from. */
export interface Slot {
  /** Of its cell in the row, or -1 for a column that the file lacks. */
  readonly position: number;
  readonly isQuoted: boolean;
  /** The JSON that stands for a blank cell. */
  readonly whenBlank: Buffer;
}

/**
 * Copies the cells of validated rows into lines of JSONCompactEachRow, making no string for a row or a cell. It relies
 * on the fast path's pattern: each row ends with a line feed, and no cell holds a character that JSON escapes.
 */
export class LineWriter {
  /** Where each cell of the current row starts and ends. A blank one starts at -1. */
  private readonly starts: Int32Array;
  private readonly ends: Int32Array;
  private readonly maxAddedBytes: number;

  constructor(
    private readonly slots: readonly Slot[],
    private readonly row: { readonly width: number; readonly delimiter: number; readonly quotesAll: boolean },
  ) {
    this.starts = new Int32Array(row.width);
    this.ends = new Int32Array(row.width);
    this.maxAddedBytes = slots.reduce(
      (sum, { whenBlank }) => sum + whenBlank.length + '"",'.length,
      '[]'.length,
    );
  }

  /** The lines, with a line feed between them. */
  write(text: string, count: number): string {
    const input = Buffer.from(text);
    const output = Buffer.allocUnsafe(input.length + count * this.maxAddedBytes);
    let written = 0;
    for (let at = 0; at < input.length; ) {
      at = this.findCells(input, at);
      written = this.copyCells(input, output, written);
    }
    return output.toString('utf8', 0, written - 1);
  }

  /** Gives the start of the next row. */
  private findCells(input: Buffer, rowStart: number): number {
    const { width, delimiter, quotesAll } = this.row;
    let at = rowStart;
    for (let cell = 0; cell < width; cell++) {
      const isQuoted = input[at] === QUOTE;
      const start = isQuoted ? at + 1 : at;
      const stop = isQuoted ? QUOTE : delimiter;
      at = start;
      for (let byte = input[at] ?? 0; byte !== stop && byte > RETURN; byte = input[at] ?? 0) at++;
      this.starts[cell] = at === start && (quotesAll || !isQuoted) ? -1 : start;
      this.ends[cell] = at;
      at += isQuoted ? 2 : 1;
    }
    return input[at - 1] === RETURN ? at + 1 : at;
  }

  private copyCells(input: Buffer, output: Buffer, lineStart: number): number {
    let to = lineStart;
    for (const { position, isQuoted, whenBlank } of this.slots) {
      output[to++] = COMMA;
      const start = position < 0 ? -1 : (this.starts[position] ?? -1);
      if (start < 0) {
        for (let at = 0; at < whenBlank.length; at++) output[to++] = whenBlank[at] ?? 0;
        continue;
      }
      if (isQuoted) output[to++] = QUOTE;
      for (let at = start, end = this.ends[position] ?? 0; at < end; at++) output[to++] = input[at] ?? 0;
      if (isQuoted) output[to++] = QUOTE;
    }
    output[lineStart] = OPEN;
    output[to++] = CLOSE;
    output[to++] = LINE_FEED;
    return to;
  }
}
