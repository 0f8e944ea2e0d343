import { randomUUID } from 'node:crypto';
import { GatewayError } from '../base/error.js';
import type { Resource } from '../project/project.js';
import { type RowContext, sanitize } from './request-row.js';

/** Something done to a datasource, for `datasources_ops_log`. Leave out a figure that was not measured. */
export interface Operation {
  /** Tinybird's word: `append`, `append-hfi`, `replace`, `copy`, `populateview`, `truncate`... */
  readonly eventType: string;
  readonly datasource: Pick<Resource, 'id' | 'name' | 'tags'>;
  /** Unix milliseconds. */
  readonly startedAt: number;
  readonly seconds: number;
  /** What was thrown, if it failed. */
  readonly error?: unknown;
  readonly requestId?: string;
  /** How many requests the row stands for, when more than one. */
  readonly requests?: number;
  readonly importId?: string;
  readonly jobId?: string;
  /** The pipe that made the rows. */
  readonly pipe?: Pick<Resource, 'id' | 'name'>;
  readonly rows?: number;
  readonly quarantinedRows?: number;
}

/** What the caller was told. Readers of the service datasources need not be admins. */
export function publicMessage(error: unknown): string {
  return error instanceof GatewayError ? error.message : 'Internal error';
}

export function operationLine(operation: Operation, context: RowContext): string {
  const { datasource, error, pipe } = operation;
  // In an array, undefined is written as null.
  return JSON.stringify([
    Math.floor(operation.startedAt / 1000),
    operation.eventType,
    datasource.id,
    datasource.name,
    error === undefined ? 'ok' : 'error',
    operation.seconds,
    error === undefined ? null : sanitize(publicMessage(error), context),
    randomUUID(),
    operation.requestId ?? '',
    operation.requests ?? 1,
    operation.importId,
    operation.jobId,
    operation.rows,
    operation.quarantinedRows,
    null, // read_rows
    null, // read_bytes
    operation.rows,
    null, // written_bytes
    pipe?.id ?? '',
    pipe?.name ?? '',
    datasource.tags,
    context.workspaceId,
  ]);
}

/** Merges two operations into one row. It keeps the first's time, ids and error, and the longer duration. */
export function combine(first: Operation, next: Operation): Operation {
  const sum = (a?: number, b?: number): number | undefined => (a === undefined ? b : a + (b ?? 0));
  return {
    ...first,
    seconds: Math.max(first.seconds, next.seconds),
    requests: (first.requests ?? 1) + (next.requests ?? 1),
    rows: sum(first.rows, next.rows),
    quarantinedRows: sum(first.quarantinedRows, next.quarantinedRows),
  };
}
