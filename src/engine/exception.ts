import { significantTokens } from '../sql/tokenize.js';
import { unquote } from '../sql/unquote.js';
import type { Query } from './engine.js';
import {
  type ClickHouseException,
  DISK_FULL,
  EngineError,
  type EngineFailure,
  timedOut,
  tooLarge,
} from './engine-error.js';

const FAILURES: Readonly<Record<string, EngineFailure>> = {
  AUTHENTICATION_FAILED: 'unavailable',
  REQUIRED_PASSWORD: 'unavailable',
  ABORTED: 'interrupted',
  ALL_CONNECTION_TRIES_FAILED: 'interrupted',
  KEEPER_EXCEPTION: 'interrupted',
  QUERY_WAS_CANCELLED: 'interrupted',
  QUERY_WITH_SAME_ID_IS_ALREADY_RUNNING: 'interrupted',
  TABLE_IS_READ_ONLY: 'interrupted',
  UNKNOWN_STATUS_OF_INSERT: 'interrupted',
  CANNOT_SCHEDULE_TASK: 'overloaded',
  MEMORY_LIMIT_EXCEEDED: 'overloaded',
  QUOTA_EXCEEDED: 'overloaded',
  SERVER_OVERLOADED: 'overloaded',
  TOO_MANY_SIMULTANEOUS_QUERIES: 'overloaded',
  TOO_MANY_PARTS: 'overloaded',
};

const DESCRIPTIONS: Readonly<Record<string, string>> = {
  ACCESS_DENIED: 'the ClickHouse user lacks a right that it needs',
  AUTHENTICATION_FAILED: "ClickHouse refused the gateway's user or password",
  ILLEGAL_DIVISION: 'division by zero',
  ILLEGAL_TYPE_OF_ARGUMENT: 'a function was given a value of the wrong type',
  MEMORY_LIMIT_EXCEEDED: 'it needs more memory than it may use',
  NO_COMMON_TYPE: 'two values have no type in common',
  NOT_AN_AGGREGATE: 'a column is neither aggregated nor in GROUP BY',
  READONLY: 'it writes or changes a setting, which is not allowed here',
  UNKNOWN_IDENTIFIER: 'unknown column',
};

// These have the exception name of a temporary overload, but a retry would fail again.
const NOT_RETRYABLE = /Query memory limit|Memory limit \(for query\)|Too many partitions for single/;
const FILE_FAILURE = /^(?:CANNOT_(?:OPEN|WRITE|FSYNC|CREATE|LINK|CLOSE)|STD_|UNKNOWN_EXCEPTION)/;
const NAME = /\(([A-Z][A-Z\d_]*)\)(?: \(version .*\))?$/;
const NAMES_A_COLUMN_OR_TABLE = /^Code: (?:47|60|215)\./;
const QUOTED_NAME = /[`'](?:[\w.]*\.)?(\w+)[`']/;
const THROWN_MESSAGE = /^.*?(?=: (?:while executing|while processing|in scope) )/is;
const MIN_SECRET_PREFIX_LENGTH = 6;
const ESCAPES: Readonly<Record<string, string>> = {
  '\0': '\\0',
  '\b': '\\b',
  '\f': '\\f',
  '\n': '\\n',
  '\r': '\\r',
  '\t': '\\t',
};

/** Turns the text of a ClickHouse exception into an error whose message is safe for an untrusted caller. */
export function exceptionError(
  raw: string,
  statement: Pick<Query, 'sql' | 'secrets' | 'limits'>,
): EngineError {
  const text = raw.trim();
  const exception: ClickHouseException = {
    code: Number(/Code: (\d+)/.exec(text)?.[1] ?? 0),
    name: NAME.exec(text.slice(-200))?.[1] ?? 'UNKNOWN_EXCEPTION',
    text: Object.values(statement.secrets ?? {}).reduce(redact, text),
    subject: NAMES_A_COLUMN_OR_TABLE.test(text) ? QUOTED_NAME.exec(text)?.[1] : undefined,
  };
  const { name } = exception;
  if (name === 'TIMEOUT_EXCEEDED' || name === 'TOO_SLOW') return timedOut(statement.limits, exception);
  if (name === 'TOO_MANY_ROWS_OR_BYTES' && text.includes('Limit for result'))
    return tooLarge(statement.limits, exception);
  const isDiskFull =
    name === 'NOT_ENOUGH_SPACE' || (FILE_FAILURE.test(name) && text.includes('No space left on device'));
  if (isDiskFull) return new EngineError('interrupted', DISK_FULL, exception, exception.text, 'disk_full');
  const failure = NOT_RETRYABLE.test(text) ? 'failed' : (FAILURES[name] ?? 'failed');
  return new EngineError(
    failure,
    throwIfMessage({ ...exception, text }, statement) ?? plainMessage(exception),
    exception,
  );
}

/**
 * It is never redacted, since the place at which a redaction ends tells how much of a guess was right. Beside a
 * secret, a message is passed on only if it stands whole in the SQL, which holds no secret.
 */
function throwIfMessage(
  { name, text }: ClickHouseException,
  { sql, secrets = {} }: Pick<Query, 'sql' | 'secrets'>,
): string | undefined {
  if (name !== 'FUNCTION_THROW_IF_VALUE_IS_NON_ZERO') return undefined;
  // A shard's exception comes wrapped in another that names the shard's address.
  const message = THROWN_MESSAGE.exec(text)?.[0].split('DB::Exception: ').at(-1);
  if (Object.keys(secrets).length === 0) return message;
  return significantTokens(sql).some((token) => token.kind === 'string' && unquote(token) === message)
    ? message
    : undefined;
}

function plainMessage({ code, name }: ClickHouseException): string {
  const words = DESCRIPTIONS[name] ?? name.toLowerCase().replaceAll('_', ' ');
  return `The query failed: ${words} (${name}, code ${code})`;
}

/** ClickHouse may escape a value, and often quotes only its first characters. */
function redact(text: string, secret: string): string {
  if (secret === '') return text;
  const escaped = secret
    .replace(/['\\]/g, '\\$&')
    .replace(/\p{Cc}/gu, (control) => ESCAPES[control] ?? control);
  const spellings = [secret, escaped, encodeURIComponent(secret.toWellFormed())];
  const beginnings = new Set(spellings.map((spelling) => spelling.slice(0, MIN_SECRET_PREFIX_LENGTH)));
  const hideFrom = (rest: string, beginning: string): string => {
    const [before, ...parts] = rest.split(beginning);
    const hiddenLength = (part: string): number =>
      Math.max(...spellings.map((spelling) => commonLength(beginning + part, spelling))) - beginning.length;
    return [before, ...parts.map((part) => part.slice(hiddenLength(part)))].join('[secret]');
  };
  return [...beginnings].reduce(hideFrom, text);
}

function commonLength(first: string, second: string): number {
  let length = 0;
  while (length < first.length && first[length] === second[length]) length++;
  return length;
}
