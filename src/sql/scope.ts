import { remember } from '../base/remember.js';
import type { Token } from './tokenize.js';

/** One level of brackets. */
export interface BracketScope {
  readonly parent?: BracketScope;
  /** The `WITH` name whose body this is, which cannot see itself unless it is recursive. */
  readonly defines?: string;
  clause: 'start' | 'expression' | 'with' | 'select' | 'from' | 'joined-list' | 'rest';
  expectsTable: boolean;
  recursive: boolean;
  /** Each `WITH` name, and the offset from which it is visible. */
  readonly withNames: Map<string, number>;
  withStart: number;
  /** The nearest scope around this one that is a query. */
  readonly outerQuery?: BracketScope;
  /** The first word of each `name.column` in this query, by name. */
  readonly qualifiers: Map<string, Token[]>;
  /** How many of its tables have each name or alias. */
  readonly tableCounts: Map<string, number>;
}

export function newScope(parent: BracketScope | undefined, defines: string | undefined): BracketScope {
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
export function seesWithName(scope: BracketScope, name: string, start: number): boolean {
  let body: string | undefined;
  for (let level: BracketScope | undefined = scope; level; level = level.parent) {
    const visibleFrom = level.withNames.get(name) ?? Number.POSITIVE_INFINITY;
    if (visibleFrom < start && body !== name) return true;
    body = level.defines;
  }
  return false;
}

export function addQualifier(scope: BracketScope, name: string, token: Token): void {
  remember(queryOf(scope).qualifiers, name, () => []).push(token);
}

export function addTable({ tableCounts }: BracketScope, name: string, alias = name): void {
  for (const each of new Set([name, alias])) tableCounts.set(each, (tableCounts.get(each) ?? 0) + 1);
}

function queryOf(scope: BracketScope): BracketScope {
  return scope.clause === 'start' || scope.clause === 'expression' ? (scope.outerQuery ?? scope) : scope;
}
