import { describe, expect, it } from 'vitest';
import { buildDatasource, TABLE } from './samples.js';

const key = (name) => ({ kind: 'key', key: name });
const EACH = { kind: 'each' };
const defaulting = (expression) => ({ default: { kind: 'DEFAULT', expression } });

describe('columns', () => {
  it.each([
    ['`a b` String', { name: 'a b', type: 'String', path: [key('a b')] }],
    ['a.b Array(String)', { name: 'a.b', path: [key('a.b')] }],
    ['index Int32', { name: 'index', type: 'Int32' }],
    ["a Enum8('x,)' = 1,\n  'y' = 2) -- it's, a note", { type: "Enum8('x,)' = 1, 'y' = 2)" }],
    ['a DEFAULT 1', { type: undefined, ...defaulting('1') }],
    ["a String default 'x--\\'y' `json:$.b`", { jsonPath: '$.b', ...defaulting("'x--\\'y'") }],
    [
      'a Int8 CODEC(Delta, ZSTD(1)) `json:$.b` DEFAULT 7 % 2',
      { codec: 'Delta, ZSTD(1)', ...defaulting('7 % 2') },
    ],
    [
      "a Int8 MATERIALIZED 1 COMMENT 'it''s'",
      { default: { kind: 'MATERIALIZED', expression: '1' }, comment: "it's" },
    ],
    ['a Bool DEFAULT comment IS NOT NULL\n  AND 1', defaulting('comment IS NOT NULL AND 1')],
    ['a Array(Int8) DEFAULT [1, 2]', defaulting('[1, 2]')],
    ["a Map(String, Int8) DEFAULT {'a:': 1, 'b': (1 ? 2 : 3)}", defaulting("map('a:', 1, 'b', (1 ? 2 : 3))")],
    ['a Nullable(String) DEFAULT NULL', { default: undefined }],
    [
      'a Nullable(SimpleAggregateFunction(max, Int8))',
      { type: 'SimpleAggregateFunction(max, Nullable(Int8))' },
    ],
    ['a Nullable(LowCardinality(String))', { type: 'LowCardinality(Nullable(String))' }],
    [
      'a AggregateFunction(quantiles(0.5, 0.9), Float64)',
      { type: 'AggregateFunction(quantiles(0.5, 0.9), Float64)' },
    ],
    ['a Tuple(Int UInt, b Boolean, c DateTime64)', { type: 'Tuple(Int UInt32, b Bool, c DateTime64(3))' }],
    ['a String `json:$`', { path: [] }],
    ['a String `json:$.user-agent.b`', { path: [key('user-agent'), key('b')] }],
    ['a Array(String) `json:$.a[:].b`', { path: [key('a'), EACH, key('b')] }],
    ['a String `json:$.a[0]`', { path: [key('a'), { kind: 'index', index: 0 }] }],
    ["a String `json:$['x.y'].['z z']`", { path: [key('x.y'), key('z z')] }],
  ])('reads %j', (written, column) => {
    const { datasource, problems } = buildDatasource(`SCHEMA >\n  # note\n  ${written}\n  ,`);
    expect(problems).toEqual([]);
    expect(datasource.columns).toMatchObject([{ ...column, location: { line: 3 } }]);
  });

  it.each([
    ['a String\n  b String', '3: column "a": unexpected b. Is a comma missing'],
    ['a Int8 DEFAULT 1\n  b String', '3: column "a": unexpected b. Is a comma missing'],
    ['a Int8 DEFAULT now()\n  `b` String', '3: column "a": unexpected `b`. Is a comma missing'],
    ['a Int8 DEFALT 1', '2: column "a": unexpected DEFALT. Did you mean "DEFAULT"?'],
    ['a Int8 NULL', 'Write Nullable(T)'],
    ['a Int8 DEFAULT 1 NOT NULL', 'NOT NULL is not allowed'],
    ['a Int8 ALIAS b', 'ALIAS is not supported'],
    ['a Date TTL a + 1', 'Use ENGINE_TTL'],
    ['a Int8 DEFAULT 1 DEFAULT 2', 'repeats'],
    ['a Int8 CODEC()', 'needs a codec'],
    ['a', 'a type is missing'],
    ['a-b Int8', 'back quotes'],
    ['a Int8,\n  a Int8', '3: column "a" is defined twice'],
    ['a Array(Int8,\n  b Int8', '2: a "(" never closes'],
    ["a Int8,\n  b String DEFAULT 'x", '3: a quote or comment never closes'],
    ['a String `json:$.a[*]`', 'wildcards'],
    ['a String `json:$..a`', '".." is not supported'],
    ['a String `json:$.a[?(@.b)]`', 'filters'],
    ['a String `json:a`', 'must start with "$"'],
    ['', '1: a datasource needs a "SCHEMA >" block'],
  ])('refuses %j', (written, message) => {
    expect(buildDatasource(`SCHEMA >\n  ${written}`).problems).toEqual([expect.stringContaining(message)]);
  });

  it.each(['SCHEMA a Int8, b Int8', 'SCHEMA "a Int8, b Int8"'])('reads the one line %s', (text) => {
    expect(buildDatasource(text).datasource.columns).toMatchObject([{ name: 'a' }, { name: 'b' }]);
  });

  it('replaces an empty default that ClickHouse would refuse', () => {
    const { datasource, problems } = buildDatasource("SCHEMA >\n  a DateTime64(3) DEFAULT ''");
    expect(datasource.columns).toMatchObject([defaulting("defaultValueOfTypeName('DateTime64(3)')")]);
    expect(problems).toEqual([expect.stringContaining('2: warning:')]);
  });
});

describe('indexes', () => {
  it('reads them from INDEXES and from SCHEMA', () => {
    const { datasource, problems } = buildDatasource(
      `SCHEMA >\n  a Int8,\n  INDEX one a TYPE minmax\nINDICES >\n  INDEX IDX (a, a + 1) TYPE set(100) GRANULARITY 4,\n  two a TYPE tokenbf_v1(1, 2, 3)`,
    );
    expect(problems).toEqual([]);
    expect(datasource.indexes).toEqual([
      { name: 'one', expression: 'a', type: 'minmax', granularity: 1 },
      { name: 'IDX', expression: '(a, a + 1)', type: 'set(100)', granularity: 4 },
      { name: 'two', expression: 'a', type: 'tokenbf_v1(1, 2, 3)', granularity: 1 },
    ]);
  });

  it('refuses one with no type, and a repeated name', () => {
    expect(
      buildDatasource(`${TABLE}INDEXES >\n  a id TYPE minmax\n  a at TYPE minmax\n  b id`).problems,
    ).toEqual([
      'd.datasource:5: index "a" is defined twice',
      expect.stringContaining('8: write an index as'),
    ]);
  });
});

describe('engines', () => {
  const KEY = 'ENGINE_SORTING_KEY id\n';

  it.each([
    ['', 'MergeTree', []],
    ['ENGINE "mergetree"\nENGINE_VER nothing', 'MergeTree', []],
    [`${KEY}ENGINE ReplacingMergeTree`, 'ReplacingMergeTree', []],
    [
      `${KEY}ENGINE ReplacingMergeTree\nENGINE_IS_DELETED sign\nENGINE_VER \`at\``,
      'ReplacingMergeTree',
      ['`at`', '`sign`'],
    ],
    ['ENGINE SummingMergeTree\nENGINE_SUMMING_COLUMNS "id, sign"', 'SummingMergeTree', ['(`id`, `sign`)']],
    [`${KEY}ENGINE AggregatingMergeTree`, 'AggregatingMergeTree', []],
    [`${KEY}ENGINE CollapsingMergeTree\nENGINE_SIGN sign`, 'CollapsingMergeTree', ['`sign`']],
    [
      'ENGINE VersionedCollapsingMergeTree\nENGINE_SIGN sign\nENGINE_VERSION id',
      'VersionedCollapsingMergeTree',
      ['`sign`', '`id`'],
    ],
    [
      'ENGINE Join\nENGINE_JOIN_STRICTNESS any\nENGINE_JOIN_TYPE LEFT\nENGINE_KEY_COLUMNS id, at',
      'Join',
      ['ANY', 'LEFT', '`id`', '`at`'],
    ],
  ])('reads %j', (lines, name, expected) => {
    const { datasource, problems } = buildDatasource(TABLE + lines);
    expect(problems).toEqual([]);
    expect(datasource.engine).toMatchObject({ name, arguments: expected });
  });

  it('reads every clause, and gives none to a Null table', () => {
    const lines = `${TABLE}${KEY}ENGINE_PARTITION_KEY a\nENGINE_PRIMARY_KEY b\nENGINE_SAMPLING_KEY c\nENGINE_TTL d\nENGINE_SETTINGS e=1\n`;
    const clauses = {
      sortingKey: 'id',
      partitionKey: 'a',
      primaryKey: 'b',
      samplingKey: 'c',
      ttl: 'd',
      settings: 'e=1',
    };
    const bare = { arguments: [], options: new Map() };
    expect(buildDatasource(lines).datasource.engine).toEqual({ name: 'MergeTree', ...bare, ...clauses });
    expect(buildDatasource(`${lines}ENGINE Null`).datasource.engine).toEqual({ name: 'Null', ...bare });
  });

  it.each([
    ['s String, n Int8, x Nullable(DateTime), t DateTime64(3)', '`t`'],
    ['s String, n Float32', '`n`'],
    ['x LowCardinality(Nullable(String)), s LowCardinality(String)', '`s`'],
    ['x Array(String)', undefined],
    ['a Int8, t DateTime\nENGINE_PRIMARY_KEY a', 'a'],
  ])('picks a sorting key from %j', (schema, sortingKey) => {
    expect(buildDatasource(`SCHEMA >\n  ${schema}`).datasource.engine.sortingKey).toBe(sortingKey);
  });

  it.each([
    ['ENGINE MergTree', '5: unknown ENGINE "MergTree". Did you mean "MergeTree"?'],
    ['ENGINE ReplacingMergeTree(at)', '5: ENGINE takes a bare name'],
    [
      'ENGINE AggregatingMergeTree\nENGINE_SORTING_KEY tuple()',
      '5: AggregatingMergeTree needs an ENGINE_SORTING_KEY',
    ],
    [`${KEY}ENGINE CollapsingMergeTree`, '6: CollapsingMergeTree needs ENGINE_SIGN'],
    [
      `${KEY}ENGINE CollapsingMergeTree\nENGINE_SIGN sing`,
      '7: ENGINE_SIGN names "sing", which is no column. Did you mean "sign"?',
    ],
    [`${KEY}ENGINE ReplacingMergeTree\nENGINE_IS_DELETED sign`, '7: ENGINE_IS_DELETED needs ENGINE_VER'],
    ['ENGINE_SORT_KEY id', '5: unknown instruction "ENGINE_SORT_KEY". Did you mean "ENGINE_SORTING_KEY"?'],
    ['SETTINGS a=1', '5: SETTINGS is not an instruction. Did you mean "ENGINE_SETTINGS"?'],
    ['TTL at', '5: warning: TTL has no effect. Did you mean "ENGINE_TTL"?'],
    ['BACKFILL all', '5: unknown BACKFILL "all". Use skip.'],
  ])('reports %j', (lines, message) => {
    expect(buildDatasource(TABLE + lines).problems).toEqual([expect.stringContaining(message)]);
  });

  it('keeps the instructions for deployment', () => {
    const { datasource } = buildDatasource(`${TABLE}FORWARD_QUERY >\n  SELECT *\nBACKFILL skip`);
    expect(datasource).toMatchObject({ forwardQuery: 'SELECT *', skipBackfill: true });
  });
});

describe('connectors', () => {
  it('adds the Kafka columns with defaults, and leaves secrets unresolved', () => {
    const { datasource, problems } = buildDatasource(
      'SCHEMA >\n  __key String\nKAFKA_CONNECTION_NAME c\nKAFKA_TOPIC {{ tb_secret("T") }}\nKAFKA_GROUP_ID g',
    );
    expect(datasource.columns.filter((column) => column.default).map(({ name }) => name)).toEqual(
      '__key __value __topic __partition __offset __timestamp __headers'.split(' '),
    );
    expect(datasource.connector.get('KAFKA_TOPIC')).toBe('{{ tb_secret("T") }}');
    expect(problems).toEqual([]);
  });

  it('names the Kafka settings that are missing', () => {
    expect(buildDatasource(`${TABLE}KAFKA_TOPIC t`).problems).toContain(
      'd.datasource:5: warning: a Kafka datasource also needs KAFKA_CONNECTION_NAME and KAFKA_GROUP_ID',
    );
  });

  it('lets an engine name the DynamoDB columns', () => {
    const { datasource, problems } = buildDatasource(
      `${TABLE}ENGINE ReplacingMergeTree\nENGINE_SORTING_KEY id\nENGINE_VER _timestamp\nENGINE_IS_DELETED _is_deleted\nIMPORT_SERVICE 'dynamodb'`,
    );
    expect(datasource.columns.slice(3).map(({ name }) => name)).toEqual([
      '_record',
      '_old_record',
      '_timestamp',
      '_is_deleted',
    ]);
    expect(datasource.engine.options.get('engine_ver')).toBe('_timestamp');
    expect(problems).toEqual([expect.stringContaining('9: warning: DynamoDB is not synced')]);
  });
});
