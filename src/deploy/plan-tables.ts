import type { Problem } from '../project/project.js';
import { tableName } from '../sql/quote.js';
import type { ExistingTable } from './catalogue.js';
import { CHANGING, commentClause } from './mark.js';
import { errorAt, warningAt } from './problems.js';
import { existingTables, type Plan, type Situation, type Step, statementStep } from './step.js';
import { compareQuarantines, type TableChange } from './table-change.js';
import { createTableSql, type TableDefinition } from './table-definition.js';

const CONSEQUENCES = { rebuild: 'needs the table rebuilt', destroy: 'would lose data' };

export function planTables(situation: Situation): Plan {
  const plan: Plan = { steps: [], problems: [] };
  for (const table of situation.tables) {
    const existing = existingTables(situation, situation.database).get(table.name);
    const place = tableName(situation.database, table.name);
    // A view of this name belongs to a pipe that is gone, and is dropped first.
    if (!existing || existing.mark?.pipegate === 'view') {
      const sql = createTableSql(table, place, situation.dialect);
      plan.steps.push(statementStep(`create table "${table.name}"`, table.location, sql));
    } else if (existing.mark && !isCurrent(table, existing)) {
      const changes = situation.changes.get(table.name) ?? compareQuarantines(table, existing.columns);
      plan.problems.push(...changes.flatMap((change) => refuse(table, change)));
      plan.steps.push(alterStep(table, place, changes));
    }
  }
  return plan;
}

export function isCurrent(table: TableDefinition, { mark }: ExistingTable): boolean {
  return mark?.pipegate === table.role && mark.fingerprint === table.fingerprint;
}

/** A table that is not ours is used as it is, if it can be. */
export function checkAdoptedTable(table: TableDefinition, existing: ExistingTable): Problem[] {
  const subject = `table "${table.name}" already exists and was not created by pipegate`;
  const missing = table.columns.filter(({ name }) => !existing.columns.some((each) => each.name === name));
  if (missing.length > 0) {
    return missing.map(({ name, location }) =>
      errorAt(
        location,
        `${subject}, and it has no column "${name}". Add the column in ClickHouse, or rename the datasource.`,
      ),
    );
  }
  if (/^(?:Replicated|Shared)|non_replicated_deduplication_window = [1-9]/.test(existing.engine)) return [];
  const risk =
    'It has no non_replicated_deduplication_window, so an insert that is retried can store rows twice.';
  return [warningAt(table.location, `${subject}, so it is used as it is. ${risk}`)];
}

function refuse({ name }: TableDefinition, change: TableChange): Problem[] {
  if (change.method === 'alter') return [];
  const advice =
    'Undo the change, give the datasource a new name, or first alter or drop the table in ClickHouse.';
  const message = `cannot ${change.description} in "${name}": that ${CONSEQUENCES[change.method]}. ${advice}`;
  return [errorAt(change.location, message)];
}

function alterStep(table: TableDefinition, place: string, changes: readonly TableChange[]): Step {
  const mark = (fingerprint: string): string =>
    `MODIFY ${commentClause({ pipegate: table.role, fingerprint })}`;
  const alterations = changes.flatMap((change) => (change.method === 'alter' ? change.commands : []));
  const summary = changes.map(({ description }) => description).join(', ') || 'note its new definition';
  return statementStep(
    `alter table "${table.name}": ${summary}`,
    table.location,
    ...[mark(CHANGING), ...alterations, mark(table.fingerprint)].map(
      (each) => `ALTER TABLE ${place} ${each}`,
    ),
  );
}
