import type { Budget } from './budget.js';
import { Failure, LimitExceeded } from './failure.js';
import { printValue } from './print.js';
import { plain, TypedNumber, type Value } from './python/values.js';
import { readEnding, type SqlText } from './sql-context.js';

/** Numbers, and lists of them, cannot end the quotes that they are in. */
const HARMLESS_IN_QUOTES = /^[\w\s,.()[\]+-]*$/;
const WORD_CHARACTER = /[\w$]/;

/** The SQL written so far. It keeps each printed value one value, wherever the tag stands. */
export class Output {
  sql = '';
  private bytes = 0;
  private lastCharacter = '';
  private endsWithValue = false;
  private followsLike = false;
  /** The end of the SQL that the lexer has yet to read. Empty when the SQL is known to end in code. */
  private unread = '';

  constructor(
    private readonly maxBytes: number,
    private readonly budget: Budget,
  ) {}

  writeText({ text, bytes, isClosed, endsWithLike }: SqlText): void {
    if (this.endsWithValue && this.wouldJoin(text)) this.append(' ', 1, true);
    if (this.unread === '' && isClosed) this.followsLike = endsWithLike ?? this.followsLike;
    this.append(text, bytes, isClosed);
    this.endsWithValue = false;
  }

  /** `source` is the tag's expression, for messages. */
  writeValue(value: Value, source: string): void {
    const context = this.readContext();
    const text = context === 'quoted' ? this.printInQuotes(value, source) : this.print(value, source);
    if (context === 'code' && this.wouldJoin(text)) this.append(' ', 1, true);
    this.append(text, Buffer.byteLength(text), true);
    this.endsWithValue = context === 'code' && /['`]/.test(this.lastCharacter);
    if (context === 'code' && text !== '\n') this.followsLike = false;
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

  /** A `$` that goes on with a word opens no heredoc, so the lexer has to see that word's end. */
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
