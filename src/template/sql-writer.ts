import type { Budget } from './budget.js';
import { Failure, LimitExceeded } from './failure.js';
import { printValue } from './print.js';
import { plain, TableValue, TypedNumber, type Value } from './python/values.js';
import { describeSqlText, readEnding, type SqlText } from './sql-context.js';

/** Numbers, and lists of them, cannot end the quotes that they are in. */
const HARMLESS_IN_QUOTES = /^[\w\s,.()[\]+-]*$/;
const WORD_CHARACTER = /[\w$]/;

/** What a tag printed, and its place in the SQL. Adjacent words may have moved inside its quotes. */
export interface PrintedValue {
  readonly text: string;
  readonly start: number;
  readonly end: number;
}

/** The SQL written so far. Wherever its tag stands, a printed value cannot merge with the SQL around it. */
export class SqlWriter {
  sql = '';
  readonly printed: PrintedValue[] = [];
  private bytes = 0;
  private lastCharacter = '';
  private endsWithValue = false;
  private endsWithTableName = false;
  private followsLike = false;
  /** The end of the SQL that the lexer has yet to read. Empty when the SQL is known to end in code. */
  private unread = '';

  constructor(
    private readonly maxBytes: number,
    private readonly budget: Budget,
  ) {}

  writeText(written: SqlText): void {
    const { text, bytes, isClosed, endsWithLike } = this.afterTableName(written);
    if (this.endsWithValue && this.wouldJoin(text)) this.append(' ', 1, true);
    if (this.unread === '' && isClosed) this.followsLike = endsWithLike ?? this.followsLike;
    this.append(text, bytes, isClosed);
    this.endsWithValue = false;
  }

  /** `source` is the tag's expression, for messages. */
  writeValue(value: Value, source: string): void {
    const context = this.readContext();
    const printed = context === 'quoted' ? this.printInQuotes(value, source) : this.print(value, source);
    this.endsWithTableName = context === 'code' && value instanceof TableValue;
    const text = this.endsWithTableName ? this.withWordBefore(printed) : printed;
    if (context === 'code' && this.wouldJoin(text)) this.append(' ', 1, true);
    this.printed.push({ text: printed, start: this.sql.length, end: this.sql.length + text.length });
    this.append(text, Buffer.byteLength(text), true);
    this.endsWithValue = context === 'code' && /['`]/.test(this.lastCharacter);
    if (context === 'code' && text !== '\n') this.followsLike = false;
  }

  /** In `events_{{table(x)}}`, the word moves inside the name's quotes. */
  private withWordBefore(name: string): string {
    if (this.unread !== '' || !/\w/.test(this.lastCharacter)) return name;
    this.budget.spend(this.sql.length / 32);
    let start = this.sql.length;
    while (/\w/.test(this.sql.charAt(start - 1))) start--;
    const word = this.sql.slice(start);
    if (/^(?:from|join|in)$/i.test(word)) return name;
    this.sql = this.sql.slice(0, start);
    this.bytes -= word.length;
    this.lastCharacter = this.sql.at(-1) ?? '';
    return `\`${word}${name.slice(1)}`;
  }

  /** In `{{table(x)}}_daily`, the suffix moves inside the name's quotes. Returns the remaining text. */
  private afterTableName(written: SqlText): SqlText {
    const word = this.endsWithTableName ? /^\w+/.exec(written.text)?.[0] : undefined;
    this.endsWithTableName = false;
    if (word === undefined) return written;
    this.budget.spend(this.sql.length / 32);
    this.sql = this.sql.slice(0, -1);
    this.append(`${word}\``, word.length, true);
    return describeSqlText(written.text.slice(word.length));
  }

  private print(value: Value, source: string): string {
    const isPattern = this.followsLike && typeof value === 'string';
    return printValue(isPattern ? value.replaceAll('%', '\\%') : value, source, this.budget);
  }

  private printInQuotes(value: Value, source: string): string {
    const text = printValue(value instanceof TypedNumber ? plain(value) : value, source, this.budget);
    if (HARMLESS_IN_QUOTES.test(text)) return text;
    throw new Failure(
      'ValueError',
      `The tag "${source}" stands inside SQL quotes, where only a number can be printed. ` +
        "A string brings its own quotes: remove those around the tag, or join the parts with concat('...', value)",
    );
  }

  /** Touching quotes make one token, `x'..'` and `b'..'` are binary, and `--` opens a comment. */
  private wouldJoin(next: string): boolean {
    const first = next.charAt(0);
    if (first === this.lastCharacter) return first === "'" || first === '`' || first === '-';
    return first === "'" && WORD_CHARACTER.test(this.lastCharacter);
  }

  /** A `$` that continues a word opens no heredoc, so the lexer has to see that word's end. */
  private wordBefore(text: string): string {
    return WORD_CHARACTER.test(this.lastCharacter) && WORD_CHARACTER.test(text.charAt(0))
      ? this.lastCharacter
      : '';
  }

  private readContext(): ReturnType<typeof readEnding>['context'] {
    if (this.unread === '') return 'code';
    this.budget.spend(this.unread.length / 8);
    const { context, open, endsWithLike } = readEnding(this.unread);
    this.unread = open;
    this.followsLike = endsWithLike ?? this.followsLike;
    return context;
  }

  private append(text: string, bytes: number, isClosed: boolean): void {
    this.bytes += bytes;
    if (this.bytes > this.maxBytes) {
      throw new LimitExceeded(`The rendered SQL passed its limit of ${this.maxBytes} bytes`);
    }
    if (this.unread !== '') this.unread += text;
    else if (!isClosed) this.unread = this.wordBefore(text) + text;
    this.sql += text;
    this.lastCharacter = text.at(-1) ?? this.lastCharacter;
  }
}
