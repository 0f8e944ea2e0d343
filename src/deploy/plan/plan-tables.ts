import { errorAt, warningAt } from '../../project/problem.js';
import type { Problem } from '../../project/project.js';
import { quarantineName } from '../../project/quarantine.js';
import { tableName } from '../../sql/quote.js';
import { CHANGING, commentClause } from '../../tables/mark.js';
import { refuseLoss } from '../problems.js';
import type { ExistingTable } from '../schema/catalogue.js';
import { createTableSql, type TableDefinition } from '../schema/table-definition.js';
import { existingTables, type PlanInput, type Step, tableNamed, WHOLE_PROJECT } from './step.js';
import { compareQuarantines, type TableChange } from './table-change.js';

interface TablePlan {
  readonly preparations: Step[];
  readonly steps: Step[];
  readonly removals: Step[];
  readonly problems: Problem[];
}

/** All that happens to tables in place. */
export function planTables(input: PlanInput, rebuilt: readonly string[]): TablePlan {
  const plan: TablePlan = { preparations: [], steps: [], removals: [], problems: [] };
  for (const table of input.tables.filter(({ name }) => !rebuilt.includes(name))) {
    const { name, location, role } = table;
    const existing = tableNamed(name, input);
    const place = tableName(input.database, name);
    // A view of this name belongs to a pipe that is gone, and is dropped first.
    if (!existing) {
      const description = role === 'quarantine' ? '' : `create table "${name}"`;
      plan.steps.push({ description, location, statements: [createTableSql(table, place, input.dialect)] });
    } else if (existing.mark && !isCurrent(table, existing)) {
      const changes = input.changes.get(name) ?? compareQuarantines(table, existing.columns);
      addAlterations(plan, table, place, changes);
    }
  }
  for (const name of input.dropped) addDrop(plan, name, input);
  return plan;
}

export function isCurrent(table: TableDefinition, { mark }: ExistingTable): boolean {
  return mark?.pipegate === table.role && mark.fingerprint === table.fingerprint;
}

/** A table that is not ours is used as it is, if it can be. */
export function checkAdoptedTable(table: TableDefinition, existing: ExistingTable): Problem[] {
  const subject = `table "${table.name}" already exists and was not created by pipegate`;
  const missing = table.columns.filter(({ name }) => !existing.columns.some((each) => each.name === name));
  const advice = 'Add the column in ClickHouse, or rename the datasource.';
  if (missing.length > 0)
    return missing.map(({ name, location }) =>
      errorAt(location, `${subject}, and it has no column "${name}". ${advice}`),
    );
  if (/^(?:Replicated|Shared)|non_replicated_deduplication_window = [1-9]/.test(existing.engine)) return [];
  const risk =
    'It has no non_replicated_deduplication_window, so an insert that is retried can store rows twice.';
  return [warningAt(table.location, `${subject}, so it is used as it is. ${risk}`)];
}

function addAlterations(
  plan: TablePlan,
  table: TableDefinition,
  place: string,
  changes: readonly TableChange[],
): void {
  const { name, role, location, fingerprint } = table;
  const step = (told: readonly TableChange[], commands: readonly string[]): Step => {
    const summary = role === 'quarantine' ? '' : told.map(({ description }) => description).join(', ');
    return {
      description: summary && `alter table "${name}": ${summary}`,
      location,
      statements: commands.map((command) => `ALTER TABLE ${place} ${command}`),
      holds: role === 'quarantine' ? name.replace(/_quarantine$/, '') : name,
    };
  };
  const mark = (value: string): string => `MODIFY ${commentClause({ pipegate: role, fingerprint: value })}`;
  const commandsOf = (some: readonly TableChange[]): string[] =>
    some.flatMap(({ commands = [] }) => commands);
  const losing = changes.filter(({ loss }) => loss !== undefined);
  const others = changes.filter((change) => !losing.includes(change));
  const preparations = others.flatMap(({ preparation }) => preparation ?? []);
  plan.preparations.push(step(others, preparations));
  plan.steps.push(step(others, [mark(CHANGING), ...commandsOf(others)]));
  plan.removals.push(step(losing, [...commandsOf(losing), mark(fingerprint)]));
}

function addDrop(plan: TablePlan, name: string, input: PlanInput): void {
  const existing = existingTables(input, input.database);
  const description = `drop datasource "${name}"`;
  const statements = [name, quarantineName({ name })]
    .filter((table) => existing.get(table)?.mark)
    .map((table) => `DROP TABLE IF EXISTS ${tableName(input.database, table)}`);
  plan.removals.push({ description, location: WHOLE_PROJECT, statements, holds: name });
  plan.problems.push(...refuseLoss(input, WHOLE_PROJECT, description));
}
