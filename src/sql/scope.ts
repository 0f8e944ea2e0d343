import type { Token } from './tokenize.js';

/** One level of brackets. */
export interface Scope {
  readonly parent?: Scope;
  /** The `WITH` name whose body this is, which cannot see itself unless it is recursive. */
  readonly defines?: string;
  clause: 'start' | 'expression' | 'with' | 'select' | 'from' | 'joined-list' | 'rest';
  expectsTable: boolean;
  recursive: boolean;
  /** Each `WITH` name, and the offset from which it is visible. */
  readonly withNames: Map<string, number>;
  withStart: number;
  /** The nearest scope around this one that is a query. */
  readonly outerQuery?: Scope;
  /** The first word of each `name.column` in this query, by name. */
  readonly qualifiers: Map<string, Token[]>;
  /** How many of its tables have each name or alias. */
  readonly tableCounts: Map<string, number>;
}

export function newScope(parent: Scope | undefined, defines: string | undefined): Scope {
  return {
    parent,
    defines,
    clause: 'start',
    expectsTable: false,
    recursive: false,
    withNames: new Map(),
    withStart: 0,
    outerQuery: parent && queryOf(parent),
    qualifiers: new Map(),
    tableCounts: new Map(),
  };
}

/** Whether a `WITH` defines `name` for the text at offset `start`. */
export function seesWithName(scope: Scope, name: string, start: number): boolean {
  let body: string | undefined;
  for (let level: Scope | undefined = scope; level; level = level.parent) {
    const visibleFrom = level.withNames.get(name) ?? Number.POSITIVE_INFINITY;
    if (visibleFrom < start && body !== name) return true;
    body = level.defines;
  }
  return false;
}

export function addQualifier(scope: Scope, name: string, token: Token): void {
  const { qualifiers } = queryOf(scope);
  const known = qualifiers.get(name);
  if (known) known.push(token);
  else qualifiers.set(name, [token]);
}

export function addTable({ tableCounts }: Scope, name: string, alias = name): void {
  for (const each of new Set([name, alias])) tableCounts.set(each, (tableCounts.get(each) ?? 0) + 1);
}

function queryOf(scope: Scope): Scope {
  return scope.clause === 'start' || scope.clause === 'expression' ? (scope.outerQuery ?? scope) : scope;
}
