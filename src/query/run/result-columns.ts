import { GatewayError, isTemporary } from '../../base/error.js';
import type { Pipe, Project } from '../../project/project.js';
import type { TypedColumn } from '../../sql/column-type.js';
import { type Expansion, expandNode, usesExternalSource } from '../plan/expand.js';
import type { PlanOptions } from '../plan/plan.js';
import type { Caller, QueryRunner } from './runner.js';

interface CacheEntry {
  readonly columns: Promise<readonly TypedColumn[] | undefined>;
  expires: number;
}

/** A failure expires, since a table outside the project may yet be created, and a slow server may recover. */
const FAILURE_TTL_MS = 60_000;

/** Asks ClickHouse what each pipe returns, once for each project. */
export class ResultColumns {
  // A Pipe belongs to one Project, and neither ever changes.
  private readonly cache = new WeakMap<Pipe, CacheEntry>();

  constructor(
    private readonly runner: QueryRunner,
    private readonly options: PlanOptions,
  ) {}

  /** Undefined when the pipe cannot be described. Rejects if the queue is full or ClickHouse is down. */
  async of(project: Project, pipe: Pipe, caller: Caller): Promise<readonly TypedColumn[] | undefined> {
    const known = this.cache.get(pipe);
    if (known && known.expires > Date.now()) return known.columns;
    // Other callers may share this lookup, so it must not be aborted when this one disconnects.
    const columns = this.describe(project, pipe, { ...caller, signal: new AbortController().signal });
    const entry = { columns, expires: Number.POSITIVE_INFINITY };
    this.cache.set(pipe, entry);
    try {
      if (!(await columns)) entry.expires = Date.now() + FAILURE_TTL_MS;
      return await columns;
    } catch (error) {
      this.cache.delete(pipe);
      throw error;
    }
  }

  /** Placeholders can make SQL that no request would, so the defaults alone get a second try. */
  private async describe(project: Project, pipe: Pipe, caller: Caller): Promise<TypedColumn[] | undefined> {
    const context = { ...this.options, project, parameters: new Map() };
    for (const placeholders of [true, false]) {
      try {
        const expansion = expandNode(pipe, pipe.output, { ...context, placeholders });
        return await describeColumns(expansion, this.runner, caller);
      } catch (error) {
        if (!(error instanceof GatewayError) || isTemporary(error)) throw error;
        if (error.status === 408) break;
      }
    }
    return undefined;
  }
}

/** Undefined for a query that uses an external table function, since DESCRIBE would call that service. */
export async function describeColumns(
  expansion: Expansion,
  runner: QueryRunner,
  caller: Caller,
): Promise<TypedColumn[] | undefined> {
  if (usesExternalSource(expansion)) return undefined;
  return runner.describe(expansion.sql, caller, maskedSecrets(expansion));
}

/**
 * ClickHouse repeats constants in plans and column names, even after computing with them, so it is not
 * given the real ones. The mask has 32 characters, the length of an AES-256 key.
 */
export function maskedSecrets({ secrets }: Expansion): Record<string, string> {
  return Object.fromEntries(Object.keys(secrets).map((name) => [name, '[secret]'.padEnd(32, '_')]));
}
