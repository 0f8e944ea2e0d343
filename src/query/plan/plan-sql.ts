import { mayRead, mayReadOutsideTable, mayReadService } from '../../auth/access.js';
import { seesEverything } from '../../auth/visibility.js';
import { forbidden, GatewayError } from '../../base/error.js';
import type { Pipe } from '../../project/project.js';
import { resolveResource } from '../../project/resolve.js';
import type { TypedColumn } from '../../sql/column-type.js';
import { tableName } from '../../sql/quote.js';
import { type Replacement, replaceTables } from '../../sql/replace-tables.js';
import type { TableReference } from '../../sql/table-references.js';
import { isServiceDatasource } from '../../state/service-tables.js';
import { ADMIN_SYSTEM_TABLES, HARMLESS_SYSTEM_TABLES } from '../guard/allowed.js';
import type { GuardedSql } from '../guard/guard.js';
import type { CallerStatement } from '../guard/trailing-clauses.js';
import { behindBarrier } from './barrier.js';
import { type Expansion, readService } from './expand.js';
import {
  checkFixedParameters,
  expanderFor,
  type PlanOptions,
  type PlanRequest,
  UncheckedPlan,
} from './plan.js';

export interface SqlRequest extends PlanRequest {
  readonly statement: CallerStatement;
  readonly guarded: GuardedSql;
  /** The pipe that `_` stands for. The caller has checked that the token may read it. */
  readonly underscore?: Pipe;
}

/**
 * Replaces each table and pipe name with the rows of it that the token may see. `describe` gives the columns of
 * one such SELECT. It is the only I/O, and comes after every name has been authorised.
 */
export async function planSql(
  request: SqlRequest,
  options: PlanOptions,
  describe: (sql: string, expansion: Expansion) => Promise<readonly TypedColumn[]>,
): Promise<UncheckedPlan> {
  const { project, grant, guarded, underscore } = request;
  const expander = expanderFor(request, options);
  const warnings = new Map<Pipe, string[]>();
  const names = (): ReadonlySet<string> => guarded.names;

  function readPipe(pipe: Pipe): Replacement {
    if (!warnings.has(pipe)) warnings.set(pipe, checkFixedParameters(pipe, request, options));
    return { kind: 'view', sql: expander.pipe(pipe) };
  }

  function read(reference: TableReference): Replacement {
    if (isServiceDatasource(reference) && mayReadService(request, reference))
      return readService(expander, reference, options.database);
    const { database = options.database, name } = reference;
    if (database !== options.database) return readSystemTable(database, name, seesEverything(grant));
    if (name === '_' && underscore) return readPipe(underscore);
    const source = resolveResource(project, name);
    if (source?.kind === 'node' && mayRead(grant, project, 'PIPES:READ', source.pipe.name))
      return readPipe(source.pipe);
    const { datasource, table = name } = source?.kind === 'datasource' ? source : {};
    if (datasource && mayRead(grant, project, 'DATASOURCES:READ', datasource.name))
      return expander.reads.table({ database, name: table, datasource }, reference, names);
    if (source || !/^\w+$/.test(name) || !mayReadOutsideTable(request, name)) throw unreadable(name);
    expander.expansion.outsideTables.push({ database, table: name });
    return expander.reads.table({ database, name }, reference, names);
  }

  let length = guarded.sql.length;
  const replacements = new Map<TableReference, Replacement>();
  for (const reference of guarded.tables) {
    const replacement = read(reference);
    length += replacement.sql.length;
    if (length > options.limits.sqlBytes) {
      throw new GatewayError(
        'query_too_complex',
        `The rendered SQL is larger than the limit of ${options.limits.sqlBytes} bytes`,
      );
    }
    replacements.set(reference, replacement);
  }
  for (const [reference, replacement] of replacements) {
    if ((replacement.kind !== 'view' && !replacement.isFilteredTable) || seesEverything(grant)) continue;
    const columns = await describe(replacement.sql, expander.expansion);
    replacements.set(reference, behindBarrier(replacement, columns));
  }
  expander.expansion.sql = replaceTables(guarded.sql, guarded.tables, (reference) =>
    replacements.get(reference),
  );
  const { sql: callerSql, lowered } = request.statement;
  const plan = {
    pipe: underscore,
    expansion: expander.expansion,
    output: request.output,
    callerSql,
    lowered,
  };
  return new UncheckedPlan({ ...plan, warnings: [...warnings.values()].flat() });
}

function readSystemTable(database: string, name: string, admin: boolean): Replacement {
  const isAllowed =
    database === 'system' && (HARMLESS_SYSTEM_TABLES.has(name) || (admin && ADMIN_SYSTEM_TABLES.has(name)));
  if (!isAllowed) throw unreadable(`${database}.${name}`);
  return { kind: 'table', sql: tableName(database, name) };
}

function unreadable(name: string): GatewayError {
  return forbidden(`"${name}" does not exist, or the token may not read it`);
}
