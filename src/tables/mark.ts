import { createHash } from 'node:crypto';
import { z } from 'zod';
import { tryParseJson } from '../base/json.js';
import { literal } from '../sql/quote.js';

const markSchema = z.discriminatedUnion('pipegate', [
  z.object({ pipegate: z.enum(['datasource', 'quarantine']), fingerprint: z.string() }),
  z.object({ pipegate: z.literal('view'), fingerprint: z.string(), source: z.string(), target: z.string() }),
]);

/**
 * The comment of a table or view that we created. It is written by the statement that creates the table, and
 * after the last one that changes it, so it tells the next start whether a change was interrupted.
 */
export type Mark = z.infer<typeof markSchema>;

export type ViewMark = Extract<Mark, { pipegate: 'view' }>;

/** Whether two views lead from the same source to the same target. */
export function isParallel(one: ViewMark, other: ViewMark): boolean {
  return one.source === other.source && one.target === other.target;
}

/** Stands for the fingerprint while a table is being changed, and so matches no definition. */
export const CHANGING = 'changing';

export function commentClause(mark: Mark): string {
  return `COMMENT ${literal(JSON.stringify(mark))}`;
}

/** Undefined for a table that is not ours. */
export function readMark(comment: string): Mark | undefined {
  return markSchema.safeParse(tryParseJson(comment)).data;
}

export function fingerprintOf(definition: unknown): string {
  return createHash('sha256').update(JSON.stringify(definition)).digest('hex').slice(0, 32);
}
