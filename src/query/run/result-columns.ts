import { GatewayError, isTemporary } from '../../base/error.js';
import type { Pipe, Project } from '../../project/project.js';
import { type Expansion, expandNode, reachesOutside } from '../plan/expand.js';
import type { PlanOptions } from '../plan/plan.js';
import type { Caller, QueryRunner } from './runner.js';

export interface ResultColumn {
  readonly name: string;
  readonly type: string;
}

interface Answer {
  readonly columns: Promise<readonly ResultColumn[] | undefined>;
  expires: number;
}

/** A table outside the project may yet be created, and a slow server may recover. */
const FAILURE_KEPT_MILLISECONDS = 60_000;

/** Asks ClickHouse what each pipe returns, once for each project. */
export class ResultColumns {
  // A Pipe belongs to one Project, and neither ever changes.
  private readonly answers = new WeakMap<Pipe, Answer>();

  constructor(
    private readonly runner: QueryRunner,
    private readonly options: PlanOptions,
  ) {}

  /** Undefined when the pipe cannot be described. A full queue, or an engine that is away, rejects. */
  async of(project: Project, pipe: Pipe, caller: Caller): Promise<readonly ResultColumn[] | undefined> {
    const known = this.answers.get(pipe);
    if (known && known.expires > Date.now()) return known.columns;
    // Others may come to wait on this answer, so it outlives a caller who hangs up.
    const columns = this.describe(project, pipe, { ...caller, signal: new AbortController().signal });
    const answer = { columns, expires: Number.POSITIVE_INFINITY };
    this.answers.set(pipe, answer);
    try {
      if (!(await columns)) answer.expires = Date.now() + FAILURE_KEPT_MILLISECONDS;
      return await columns;
    } catch (error) {
      this.answers.delete(pipe);
      throw error;
    }
  }

  /** Placeholders can make SQL that no request would, so the defaults alone get a second try. */
  private async describe(project: Project, pipe: Pipe, caller: Caller): Promise<ResultColumn[] | undefined> {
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
): Promise<ResultColumn[] | undefined> {
  if (reachesOutside(expansion)) return undefined;
  const sql = `DESCRIBE (\n${expansion.sql}\n) SETTINGS print_pretty_type_names = 0`;
  const text = await runner.lookUp(sql, 'JSON', caller, standInSecrets(expansion));
  const rows: ResultColumn[] = JSON.parse(text).data;
  return rows.map(({ name, type }) => ({ name, type }));
}

/**
 * ClickHouse repeats constants in plans and column names, even after computing with them, so it is not
 * given the real ones. The stand-in has 32 characters, the length of an AES-256 key.
 */
export function standInSecrets({ secrets }: Expansion): Record<string, string> {
  return Object.fromEntries(Object.keys(secrets).map((name) => [name, '[secret]'.padEnd(32, '_')]));
}
