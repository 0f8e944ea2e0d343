import { suggest } from '../../base/suggest.js';
import { identifier } from '../../sql/quote.js';
import { significantTokens } from '../../sql/tokenize.js';
import { namesIn } from '../../sql/unquote.js';
import { splitItems } from '../parse/arguments.js';
import { BARE_KEYWORDS } from '../parse/keywords.js';
import type { Section, Setting } from '../parse/section.js';
import type { Column, Location, TableEngine } from '../project.js';

interface EngineRule {
  /** The keywords that give the engine's arguments, in order. */
  readonly arguments: readonly string[];
  readonly needsArguments?: true;
  readonly sortingKey: 'optional' | 'required' | 'none';
}

const ENGINES: ReadonlyMap<string, EngineRule> = new Map<string, EngineRule>([
  ['MergeTree', { arguments: [], sortingKey: 'optional' }],
  ['ReplacingMergeTree', { arguments: ['ENGINE_VER', 'ENGINE_IS_DELETED'], sortingKey: 'required' }],
  ['SummingMergeTree', { arguments: ['ENGINE_COLUMNS'], sortingKey: 'optional' }],
  ['AggregatingMergeTree', { arguments: [], sortingKey: 'required' }],
  ['CollapsingMergeTree', { arguments: ['ENGINE_SIGN'], needsArguments: true, sortingKey: 'required' }],
  [
    'VersionedCollapsingMergeTree',
    { arguments: ['ENGINE_SIGN', 'ENGINE_VERSION'], needsArguments: true, sortingKey: 'optional' },
  ],
  [
    'Join',
    {
      arguments: ['ENGINE_JOIN_STRICTNESS', 'ENGINE_JOIN_TYPE', 'ENGINE_KEY_COLUMNS'],
      needsArguments: true,
      sortingKey: 'none',
    },
  ],
  ['Null', { arguments: [], sortingKey: 'none' }],
]);

const JOIN_CHOICES: Readonly<Record<string, readonly string[]>> = {
  ENGINE_JOIN_STRICTNESS: ['ANY', 'ALL', 'SEMI', 'ANTI'],
  ENGINE_JOIN_TYPE: ['LEFT', 'INNER', 'RIGHT', 'FULL'],
};

/** The types that may give a MergeTree its sorting key, best first. */
const KEY_TYPES = [
  /^DateTime/,
  /^(LowCardinality\()?(U?Int\d|Float|Decimal)/,
  /^(LowCardinality\()?String\b/,
];

/** `columns` is undefined where a node's result gives them, so that they are not known yet. */
export function readEngine(
  section: Section,
  columns: readonly Column[] | undefined,
  file: Location,
): TableEngine {
  for (const { keyword, location } of section.all(...BARE_KEYWORDS)) {
    section.report.warn(location, `${keyword} has no effect. Did you mean "ENGINE_${keyword}"?`);
  }
  const written = section.setting('ENGINE');
  const location = written?.location ?? file;
  const name = readName(section, written) ?? 'MergeTree';
  const rule = ENGINES.get(name) ?? { arguments: [], sortingKey: 'optional' };
  const settings = readArgumentSettings(section, name, rule, location);
  const engine = {
    name,
    arguments: settings.flatMap((setting) => toArguments(setting, section, columns)),
    options: new Map(settings.map(({ keyword, value }) => [keyword.toLowerCase(), value])),
  };
  if (rule.sortingKey === 'none') return engine;
  const keys = {
    sortingKey: section.setting('ENGINE_SORTING_KEY')?.value,
    partitionKey: section.setting('ENGINE_PARTITION_KEY')?.value,
    primaryKey: section.setting('ENGINE_PRIMARY_KEY')?.value,
    samplingKey: readSamplingKey(section, columns ?? []),
    ttl: section.setting('ENGINE_TTL')?.value,
    settings: section.setting('ENGINE_SETTINGS')?.value,
  };
  if (rule.sortingKey === 'required' && /^(tuple\s*)?(\(\s*\))?$/i.test(keys.sortingKey ?? '')) {
    section.report.error(
      location,
      `${name} needs an ENGINE_SORTING_KEY: it merges the rows that share that key`,
    );
  }
  if (name !== 'MergeTree' || section.last('ENGINE_SORTING_KEY')) return { ...engine, ...keys };
  // A primary key must be a prefix of the sorting key, so no other choice could work beside one.
  return { ...engine, ...keys, sortingKey: keys.primaryKey ?? pickSortingKey(columns ?? []) };
}

function readName(section: Section, written: Setting | undefined): string | undefined {
  if (!written) return undefined;
  const value = written.value.replace(/\(\)$/, '');
  if (!value.includes('(')) return section.choice({ ...written, value }, [...ENGINES.keys()]);
  section.report.error(
    written.location,
    'ENGINE takes a bare name. Give its arguments on lines such as ENGINE_VER.',
  );
  return undefined;
}

/** A function of one LowCardinality column is LowCardinality too, which ClickHouse no longer samples by. */
function readSamplingKey(section: Section, columns: readonly Column[]): string | undefined {
  const setting = section.setting('ENGINE_SAMPLING_KEY');
  if (!setting) return undefined;
  const names = namesIn(significantTokens(setting.value));
  const [column, ...others] = columns.filter(({ name }) => names.has(name));
  const isCast = /\bcast\s*\(|::/i.test(setting.value);
  if (isCast || others.length > 0 || !column?.type?.startsWith('LowCardinality')) return setting.value;
  section.report.warn(
    setting.location,
    `ENGINE_SAMPLING_KEY has no effect, and SAMPLE will fail: ClickHouse cannot sample by the LowCardinality column "${column.name}"`,
  );
  return undefined;
}

function readArgumentSettings(
  section: Section,
  name: string,
  rule: EngineRule,
  location: Location,
): Setting[] {
  const settings = rule.arguments.flatMap((keyword) => {
    const aliases = keyword === 'ENGINE_COLUMNS' ? ['ENGINE_SUMMING_COLUMNS'] : [];
    const setting = section.setting(keyword, ...aliases);
    if (!setting && rule.needsArguments) section.report.error(location, `${name} needs ${keyword}`);
    return setting ? [{ ...setting, keyword }] : [];
  });
  const [first] = settings;
  if (first?.keyword === 'ENGINE_IS_DELETED') {
    section.report.error(first.location, 'ENGINE_IS_DELETED needs ENGINE_VER');
  }
  return settings;
}

function toArguments(setting: Setting, section: Section, columns: readonly Column[] | undefined): string[] {
  const { keyword, location, value, shown } = setting;
  const choices = JOIN_CHOICES[keyword];
  if (choices) return [section.choice(setting, choices) ?? ''];
  const items = keyword.endsWith('_COLUMNS')
    ? splitItems(value.replace(/^(?:tuple)?\((.*)\)$/s, '$1'))
    : [value];
  const names = items.map((item) => item.replace(/^`(.+)`$/s, '$1'));
  const known = columns?.map(({ name }) => name);
  for (const name of names.filter((item) => known && !known.includes(item))) {
    const visible = value === shown ? name : shown;
    section.report.error(
      location,
      `${keyword} names "${visible}", which is no column.${suggest(visible, known ?? [])}`,
    );
  }
  const quoted = names.map(identifier);
  return keyword === 'ENGINE_COLUMNS' && quoted.length > 0 ? [`(${quoted.join(', ')})`] : quoted;
}

function pickSortingKey(columns: readonly Column[]): string | undefined {
  const [column] = KEY_TYPES.flatMap((pattern) => columns.filter(({ type = '' }) => pattern.test(type)));
  return column && identifier(column.name);
}
