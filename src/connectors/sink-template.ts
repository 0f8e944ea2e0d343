import { isUtf8 } from 'node:buffer';
import { suggest } from '../base/suggest.js';
import { identifier, literal } from '../sql/quote.js';
import { SettingsError } from './settings.js';
import { ROW_NUMBER } from './sink-result.js';

const PLACEHOLDER = /^\{\s*([^\s{},][^{},]*?)\s*(?:,\s*(?:'([^']*)'|"([^"]*)")\s*)?\}$/;
const MAX_KEY_BYTES = 1024;

interface Placeholder {
  readonly name: string;
  /** For `formatDateTime`. */
  readonly timeFormat?: string;
}

/** What a template's names can stand for. A column wins, so that a file's name is true of its rows. */
export interface TemplateScope {
  readonly columns: readonly string[];
  readonly variables: ReadonlyMap<string, string>;
}

/** A file template, such as `{customer}/{day,'%Y/%m'}/part_{8}`. Rows with the same values make a group. */
export class FileTemplate {
  private readonly texts: string[];
  private readonly placeholders: Placeholder[];

  constructor(template: string) {
    const pieces = template.split(/(\{[^{}]*\})/);
    this.texts = pieces.filter((_, at) => at % 2 === 0);
    this.placeholders = pieces.filter((_, at) => at % 2 === 1).map(readPlaceholder);
    if (this.texts.some((text) => /[{}]/.test(text))) throw malformed();
    checkName(this.texts.join('x'));
  }

  /** Whether the rows decide which files there are. */
  splitsRows({ columns }: TemplateScope): boolean {
    return this.placeholders.some(({ name }) => isCount(name) || columns.includes(name));
  }

  /** SQL for a row's group. Values are in hex, since they may hold any bytes. */
  groupSql(scope: TemplateScope): string {
    const values = this.placeholders.map(
      (placeholder) => `ifNull(hex(toString(${valueSql(placeholder, scope)})), 'null')`,
    );
    return `arrayStringConcat([${["''", ...values].join(', ')}], '-')`;
  }

  /** The group's path below the sink's prefix. No value adds a folder to it, or leaves one. */
  nameOf(group: string): string {
    const values = group.split('-').slice(1);
    const shown = this.placeholders.map(({ timeFormat }, at) => {
      const hex = values[at] ?? '';
      if (hex === 'null' || hex === '') return hex ? '__null__' : '__empty__';
      const bytes = Buffer.from(hex, 'hex');
      return timeFormat === undefined ? escapeValue(bytes) : bytes.toString();
    });
    return checkName(this.texts.map((text, at) => text + (shown[at] ?? '')).join(''));
  }
}

function readPlaceholder(written: string): Placeholder {
  const [, name, single, double] = PLACEHOLDER.exec(written) ?? [];
  const timeFormat = single ?? double;
  if (name === undefined || (/^\d+$/.test(name) && (!isCount(name) || timeFormat !== undefined)))
    throw malformed();
  return { name, timeFormat };
}

function isCount(name: string): boolean {
  return /^[1-9]\d{0,8}$/.test(name);
}

function valueSql({ name, timeFormat }: Placeholder, { columns, variables }: TemplateScope): string {
  if (isCount(name)) return `${ROW_NUMBER} % ${name}`;
  const variable = variables.get(name);
  if (!columns.includes(name) && variable === undefined) {
    const hint = suggest(name, [...columns, ...variables.keys()]);
    throw new SettingsError(`The file template names "${name}", which is no column and no parameter.${hint}`);
  }
  const value = columns.includes(name) ? identifier(name) : literal(variable ?? '');
  if (timeFormat === undefined) return value;
  return `formatDateTime(parseDateTime64BestEffort(toString(${value}), 6), ${literal(timeFormat)})`;
}

/** Percent-encodes what could change the path. Two values never get the same text. */
function escapeValue(bytes: Buffer): string {
  const percent = (escaped: Buffer): string => escaped.toString('hex').toUpperCase().replace(/../g, '%$&');
  if (!isUtf8(bytes)) return percent(bytes);
  return bytes
    .toString()
    .replace(/^\.+$|^_(?=_(?:null|empty)__$)|[/\\%\p{Cc}]/gu, (text) => percent(Buffer.from(text)));
}

function checkName(written: string): string {
  const name = written.replace(/^\/+/, '');
  if (name.split('/').some((segment) => /^\.{0,2}$|[\\\p{Cc}]/u.test(segment)))
    throw new SettingsError(
      'The file template must give a path with no empty, "." or ".." part, no backslash and no control character',
    );
  if (Buffer.byteLength(name) > MAX_KEY_BYTES)
    throw new SettingsError(`The file template gives a name of more than ${MAX_KEY_BYTES} bytes`);
  return name;
}

function malformed(): SettingsError {
  return new SettingsError(
    "The file template takes {name}, {name,'%Y-%m-%d'} and a number of files such as {8}",
  );
}
