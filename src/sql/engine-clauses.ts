import { depthChange, significantTokens, type Token } from './tokenize.js';

const KEYWORDS = ['PARTITION BY', 'PRIMARY KEY', 'ORDER BY', 'SAMPLE BY', 'TTL', 'SETTINGS'] as const;

export type Clause = 'ENGINE' | (typeof KEYWORDS)[number];

/** ClickHouse prints the engine Null in back quotes. */
export function withBareName(engine: string): string {
  return engine.replace(/^`(\w+)`/, '$1');
}

/** Splits an engine as ClickHouse prints it. Keys lose their enclosing brackets, which mean nothing. */
export function readEngineClauses(engine: string): Map<Clause, string> {
  const clauses = new Map<Clause, string>();
  let clause: Clause = 'ENGINE';
  let start = 0;
  for (const token of outermost(significantTokens(engine))) {
    const keyword = KEYWORDS.find((each) => engine.startsWith(`${each} `, token.start));
    if (!keyword) continue;
    clauses.set(clause, unbracket(engine.slice(start, token.start).trim()));
    clause = keyword;
    start = token.start + keyword.length;
  }
  return clauses.set(clause, unbracket(engine.slice(start).trim()));
}

/** The engine as a datafile would name it: ClickHouse adds a Keeper path and a replica's name to a replicated one. */
export function withoutReplication(engine: string): string {
  return engine.replace(
    /^(?:Replicated|Shared)(\w*MergeTree)\('[^']*', '[^']*'(, |\))/,
    (_, name: string, end: string) => (end === ')' ? name : `${name}(`),
  );
}

/** `a = 1, b = 'x'`, with each value as SQL. */
export function readEngineSettings(list: string | undefined): Map<string, string> {
  const settings = new Map<string, string>();
  for (const item of splitList(list ?? '')) {
    const [name = '', ...value] = item.split('=');
    settings.set(name.trim(), value.join('=').trim());
  }
  return settings;
}

/** The items between the commas that stand outside brackets and strings. */
export function splitList(list: string): string[] {
  const commas = outermost(significantTokens(list)).filter((token) => token.text === ',');
  const starts = [0, ...commas.map((comma) => comma.end)];
  return starts.map((start, index) => list.slice(start, commas[index]?.start).trim()).filter(Boolean);
}

/** The tokens that no bracket encloses, the outermost brackets included. */
export function outermost(tokens: readonly Token[]): Token[] {
  let depth = 0;
  return tokens.filter((token) => {
    const change = depthChange(token);
    depth += change;
    return depth === (change > 0 ? 1 : 0);
  });
}

function unbracket(sql: string): string {
  const outline = outermost(significantTokens(sql)).map((token) => token.text);
  if (outline.join('') === '()') return unbracket(sql.slice(1, -1));
  return outline.join('') === 'tuple()' ? unbracket(sql.slice('tuple'.length)) : sql;
}

export function isMergeTree(engine: string): boolean {
  return /^\w*MergeTree\b/.test(engine);
}
