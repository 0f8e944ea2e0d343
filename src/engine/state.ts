import { GatewayError } from '../base/error.js';
import { identifier, literal } from '../sql/quote.js';
import type { Engine, Statement } from './engine.js';
import { readRows } from './read-rows.js';

const FORMAT = 1;
const COMMENT_PREFIX = 'pipegate state, format ';

/** The database in which the gateway keeps its own tables. */
export function stateDatabase({ database }: { readonly database: string }): string {
  return `${database}__pipegate`;
}

/** Creates the state database if it is missing, and refuses one that this version cannot use. */
export async function ensureState(
  engine: Engine,
  create: (statement: Statement) => Promise<unknown> = (statement) => engine.command(statement),
): Promise<void> {
  const name = stateDatabase(engine);
  const [found] = await readRows<{ comment: string }>(
    engine,
    `SELECT comment FROM system.databases WHERE name = ${literal(name)}`,
  );
  if (found) return checkStateFormat(name, found.comment);
  // The format is the database's comment, so that neither can exist without the other.
  const comment = literal(COMMENT_PREFIX + FORMAT);
  await create({ sql: `CREATE DATABASE IF NOT EXISTS ${identifier(name)} COMMENT ${comment}` });
}

/** A database without our comment was created in advance by an administrator, and counts as format 1. */
export function checkStateFormat(name: string, comment: string): void {
  if (!comment.startsWith(COMMENT_PREFIX)) return;
  const format = comment.slice(COMMENT_PREFIX.length);
  if (Number(format) <= FORMAT) return;
  throw new GatewayError(
    'misconfigured',
    `The state in database "${name}" has format ${format}, and this version of pipegate reads formats up to ${FORMAT}. Upgrade pipegate.`,
  );
}
