import { GatewayError } from './error.js';

/** JSON as it was written: integers are exact, `1.0` is a float, and members keep their order. */
export type JsonValue = Json<bigint | number>;
type Json<Num> = null | boolean | Num | string | Container<Num>;
type Container<Num> = Json<Num>[] | Map<string, Json<Num>>;

/** Makes a value of a number's text. It may `fail` with the cause. */
type ReadNumber<Num> = (digits: string, fail: (cause: string) => never) => Num;

/** Reading an integer takes more than linear time in its length. The widest ClickHouse type has 78 digits. */
const MAX_INTEGER_DIGITS = 1000;

const NUMBER = /-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][-+]?\d+)?/y;
const ESCAPE = /\\(?:["\\/bfnrt]|u[\da-fA-F]{4})/y;
const WORDS = [
  ['true', true],
  ['false', false],
  ['null', null],
] as const;

/** Reads strict JSON, or fails with a 400 that gives the cause and position. Of equal keys the last wins. */
export function parseJson(text: string, maxDepth = 100): JsonValue {
  return parseJsonWith(text, maxDepth, readBigIntOrFloat);
}

export function parseJsonWith<Num>(text: string, maxDepth: number, readNumber: ReadNumber<Num>): Json<Num> {
  return new JsonReader(text, maxDepth, readNumber).readDocument();
}

function readBigIntOrFloat(digits: string, fail: (cause: string) => never): bigint | number {
  if (/[.eE]/.test(digits))
    return Number.isFinite(Number(digits)) ? Number(digits) : fail('a number is too large for a float');
  return digits.length > MAX_INTEGER_DIGITS
    ? fail(`an integer has more than ${MAX_INTEGER_DIGITS} digits`)
    : BigInt(digits);
}

/** Compact JSON that `parseJson` reads back as the same value. NaN and the infinities become null. */
export function stringifyJson(value: JsonValue): string {
  return stringifyJsonWith(value, (leaf) => {
    if (typeof leaf === 'number') return stringifyFloat(leaf);
    return typeof leaf === 'bigint' ? leaf.toString() : JSON.stringify(leaf);
  });
}

/** Compact JSON of arrays and Maps, with `writeLeaf` for all else. */
export function stringifyJsonWith(value: unknown, writeLeaf: (leaf: unknown) => string): string {
  const write = (inner: unknown): string => stringifyJsonWith(inner, writeLeaf);
  if (Array.isArray(value)) return `[${value.map(write).join(',')}]`;
  if (!(value instanceof Map)) return writeLeaf(value);
  return `{${[...value].map(([key, member]) => `${JSON.stringify(key)}:${write(member)}`).join(',')}}`;
}

function stringifyFloat(value: number): string {
  if (Object.is(value, -0)) return '-0.0';
  const text = JSON.stringify(value);
  return /^-?\d+$/.test(text) ? `${text}.0` : text;
}

function closerOf(container: Container<unknown>): string {
  return Array.isArray(container) ? ']' : '}';
}

class JsonReader<Num> {
  private at = 0;

  constructor(
    private readonly text: string,
    private readonly maxDepth: number,
    private readonly readNumber: ReadNumber<Num>,
  ) {}

  /** It does not recurse, so no depth can overflow the stack. */
  readDocument(): Json<Num> {
    const open: { container: Container<Num>; key: string }[] = [];
    for (;;) {
      const first = this.peek();
      let value: Json<Num>;
      if (first === '{' || first === '[') {
        if (open.length >= this.maxDepth)
          throw this.failure(`it is nested more than ${this.maxDepth} levels deep`);
        this.at++;
        value = first === '{' ? new Map() : [];
        if (!this.skip(closerOf(value))) {
          open.push({ container: value, key: this.readKey(value) });
          continue;
        }
      } else value = first === '"' ? this.readString() : this.readScalar();

      // The value goes into its container. One that closes here is itself a value of the next.
      for (let parent = open.at(-1); parent; parent = open.at(-1)) {
        const { container, key } = parent;
        if (container instanceof Map) container.set(key, value);
        else container.push(value);
        if (this.skip(',')) {
          parent.key = this.readKey(container);
          break;
        }
        if (!this.skip(closerOf(container))) throw this.expected(`"," or "${closerOf(container)}"`);
        value = container;
        open.pop();
      }
      if (open.length > 0) continue;
      if (this.peek() !== undefined) throw this.expected('the end of the text');
      return value;
    }
  }

  private readKey(container: Container<Num>): string {
    if (Array.isArray(container)) return '';
    if (this.peek() !== '"') throw this.expected('a key in double quotes');
    const key = this.readString();
    if (!this.skip(':')) throw this.expected('":"');
    return key;
  }

  private readString(): string {
    const { text } = this;
    const start = this.at;
    let escaped = false;
    for (let at = start + 1; at < text.length; at++) {
      const code = text.charCodeAt(at);
      if (code === 0x22) {
        this.at = at + 1;
        return escaped ? JSON.parse(text.slice(start, at + 1)) : text.slice(start + 1, at);
      }
      if (code < 0x20) throw this.failure('a string holds an unescaped control character', at);
      if (code !== 0x5c) continue;
      ESCAPE.lastIndex = at;
      if (!ESCAPE.test(text)) throw this.failure('a string holds an unknown escape', at);
      escaped = true;
      at++;
    }
    throw this.failure('a string never closes');
  }

  private readScalar(): Json<Num> {
    NUMBER.lastIndex = this.at;
    const match = NUMBER.exec(this.text);
    if (match) {
      const value = this.readNumber(match[0], this.fail);
      this.at += match[0].length;
      return value;
    }
    const found = WORDS.find(([word]) => this.text.startsWith(word, this.at));
    if (!found) throw this.expected('a value');
    this.at += found[0].length;
    return found[1];
  }

  private readonly fail = (cause: string): never => {
    throw this.failure(cause);
  };

  /** The next character that is not white space. */
  private peek(): string | undefined {
    let next = this.text[this.at];
    while (next === ' ' || next === '\n' || next === '\r' || next === '\t') next = this.text[++this.at];
    return next;
  }

  private skip(character: string): boolean {
    if (this.peek() !== character) return false;
    this.at++;
    return true;
  }

  private expected(what: string): GatewayError {
    const code = this.text.codePointAt(this.at);
    const found = code === undefined ? 'the end of the text' : JSON.stringify(String.fromCodePoint(code));
    return this.failure(`expected ${what} but found ${found}`);
  }

  private failure(cause: string, at = this.at): GatewayError {
    return new GatewayError('invalid_json', `Invalid JSON at position ${at + 1}: ${cause}`);
  }
}

/** Undefined for malformed JSON. `Value` is not checked. */
export function tryParseJson<Value>(text: string): Value | undefined {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
