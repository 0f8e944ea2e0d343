import { randomUUID } from 'node:crypto';
import { identifier, tableName } from '../sql/quote.js';
import { significantTokens } from '../sql/tokenize.js';
import type { Insert, QuerySettings, Statement } from './engine.js';
import { EngineError } from './engine-error.js';

const PLAIN_START = /^\s*([a-z]+)\s/i;
const MAY_BE_REFUSED = /;|\0|outfile|temporary/i;

/** The first word in upper case, after any comments. */
export function firstKeyword(sql: string): string {
  return (PLAIN_START.exec(sql)?.[1] ?? significantTokens(sql)[0]?.text ?? '').toUpperCase();
}

/** Refuses SQL that could affect other calls, such as SET or a second statement. It is not a sandbox. */
export function checkStatement(sql: string, purpose: 'read' | 'write'): void {
  const keyword = firstKeyword(sql);
  if (keyword === '') throw refusal('The statement is empty');
  if (keyword === 'SET' || keyword === 'USE') throw refusal(`${keyword} is not allowed as a statement`);
  if (keyword === 'INSERT' && purpose === 'read') throw refusal('A query cannot write');
  if (!MAY_BE_REFUSED.test(sql)) return;
  if (sql.includes('\0')) throw refusal('A statement cannot hold a NUL character');
  const words = significantTokens(sql).map((token) => token.text.toUpperCase());
  const hasPair = (first: string, second: string): boolean =>
    words.some((word, index) => word === first && words[index + 1] === second);
  if (words.includes(';')) throw refusal('Only one statement is allowed, with no semicolon');
  if (hasPair('INTO', 'OUTFILE')) throw refusal('INTO OUTFILE is not allowed');
  if (keyword === 'CREATE' && hasPair('TEMPORARY', 'TABLE'))
    throw refusal('Temporary tables are not allowed');
}

/** With no token, a table that deduplicates would drop a second insert of the same rows. */
export function commandSettings({ sql, settings = {} }: Statement): QuerySettings {
  return firstKeyword(sql) === 'INSERT'
    ? { insert_deduplication_token: randomUUID(), ...settings }
    : settings;
}

export function insertHead({ database, table, columns }: Insert): string {
  return `INSERT INTO ${tableName(database, table)} (${columns.map(identifier).join(', ')})`;
}

export function insertSettings({ settings, deduplicationToken }: Insert): QuerySettings {
  return { ...settings, insert_deduplication_token: deduplicationToken };
}

function refusal(message: string): EngineError {
  return new EngineError('failed', message);
}
