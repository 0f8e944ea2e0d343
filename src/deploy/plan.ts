import { identifier, tableName } from '../sql/quote.js';
import type { ExistingTable } from './catalogue.js';
import { CHANGING, commentClause } from './mark.js';
import { findBackfillObstacle, reachedTables } from './plan-backfill.js';
import { planTables } from './plan-tables.js';
import { errorAt, warningAt } from './problems.js';
import {
  existingTables,
  type Plan,
  type Situation,
  type Step,
  statementStep,
  WHOLE_PROJECT,
} from './step.js';
import { createViewSql, type ViewDefinition } from './view-definition.js';

/** Each view of the project that goes on from one in ClickHouse, and the name that it has there. */
type KeptViews = ReadonlyMap<ViewDefinition, ExistingTable>;

/** The steps that take the database to what the project says. Pure. */
export function planDeployment(situation: Situation): Plan {
  const kept = matchViews(situation);
  const parts = [
    createDatabase(situation),
    dropViews(situation, kept),
    planTables(situation),
    changeViews(situation, kept),
    finishBackfills(situation, kept),
    renameViews(situation, kept),
    createViews(situation, kept),
  ];
  return { steps: parts.flatMap(({ steps }) => steps), problems: parts.flatMap(({ problems }) => problems) };
}

/** By name, or else by definition: a pipe that was only renamed keeps its view. A view ends with its target. */
function matchViews(situation: Situation): KeptViews {
  const existing = existingTables(situation, situation.database);
  const names = new Set([...situation.views, ...situation.tables].map(({ name }) => name));
  const kept = new Map<ViewDefinition, ExistingTable>();
  for (const view of situation.views.filter(({ target }) => existing.has(target))) {
    const match = [...existing.values()].find((table) => {
      const { name, mark } = table;
      if (mark?.pipegate !== 'view' || mark.target !== view.target) return false;
      if (existing.has(view.name)) return name === view.name;
      return (
        mark.fingerprint === view.mark.fingerprint && !names.has(name) && ![...kept.values()].includes(table)
      );
    });
    if (match) kept.set(view, match);
  }
  return kept;
}

function createDatabase({ catalogue, database }: Situation): Plan {
  const sql = `CREATE DATABASE IF NOT EXISTS ${identifier(database)}`;
  return onlySteps(
    catalogue.has(database) ? [] : [statementStep(`create database "${database}"`, WHOLE_PROJECT, sql)],
  );
}

function dropViews(situation: Situation, kept: KeptViews): Plan {
  const dropped = [...existingTables(situation, situation.database).values()].filter(
    (table) => table.mark?.pipegate === 'view' && ![...kept.values()].includes(table),
  );
  return onlySteps(
    dropped.map(({ name }) =>
      statementStep(
        `drop view "${name}"`,
        WHOLE_PROJECT,
        `DROP VIEW IF EXISTS ${tableName(situation.database, name)}`,
      ),
    ),
  );
}

function changeViews({ database }: Situation, kept: KeptViews): Plan {
  const plan = onlySteps([]);
  for (const [view, { name, mark }] of kept) {
    if (mark?.pipegate === 'view' && mark.fingerprint === view.mark.fingerprint) continue;
    const commands = [
      commentClause({ ...view.mark, fingerprint: CHANGING }),
      `QUERY ${view.sql}`,
      commentClause(view.mark),
    ].map((command) => `ALTER TABLE ${tableName(database, name)} MODIFY ${command}`);
    plan.steps.push(statementStep(`change the query of view "${name}"`, view.location, ...commands));
    const { role } = view.pipe;
    if (role.type === 'materialized' && role.alterInPlace) continue;
    const message = `the new query of "${name}" applies from now on: old rows of "${view.target}" are not recomputed`;
    plan.problems.push(warningAt(view.location, message));
  }
  return plan;
}

/** Rows that an interrupted start kept aside are whole if their view exists, and of no use if it does not. */
function finishBackfills(situation: Situation, kept: KeptViews): Plan {
  const steps: Step[] = [];
  for (const { name, mark } of existingTables(situation, situation.stateDatabase).values()) {
    if (mark?.pipegate !== 'backfill') continue;
    const [view] = [...kept].find(([, existing]) => existing.name === mark.view) ?? [];
    const drop = `DROP TABLE IF EXISTS ${tableName(situation.stateDatabase, name)}`;
    if (view) steps.push(publishStep(view, mark.view));
    else steps.push(statementStep(`discard the unfinished backfill of "${mark.view}"`, WHOLE_PROJECT, drop));
  }
  return onlySteps(steps);
}

function renameViews({ database }: Situation, kept: KeptViews): Plan {
  const renamed = [...kept].filter(([view, existing]) => view.name !== existing.name);
  return onlySteps(
    renamed.map(([view, { name }]) => {
      const sql = `RENAME TABLE ${tableName(database, name)} TO ${tableName(database, view.name)}`;
      return statementStep(`rename view "${name}" to "${view.name}"`, view.location, sql);
    }),
  );
}

function createViews(situation: Situation, kept: KeptViews): Plan {
  const { database, views, tables } = situation;
  const plan = onlySteps([]);
  const keptViews = [...kept.keys()];
  const filled = new Set<string | undefined>(findPendingTables(situation, kept));
  for (const view of views.filter((each) => !kept.has(each))) {
    const { name, location, source } = view;
    const sql = createViewSql(
      tableName(database, name),
      tableName(database, view.target),
      view.sql,
      view.mark,
    );
    const create = statementStep(`create view "${name}"`, location, sql);
    const target = tables.find((table) => table.name === view.target);
    const hasRows =
      filled.has(view.localSource) || existingTables(situation, source.database).get(source.table)?.hasRows;
    if (!target || target.skipBackfill || !hasRows) {
      plan.steps.push(create);
      continue;
    }
    const reached = reachedTables(view, keptViews);
    for (const table of reached) filled.add(table);
    const obstacle = findBackfillObstacle(view, reached, keptViews, situation);
    const advice = `To take only new rows, add BACKFILL skip to the datasource "${target.name}".`;
    if (obstacle) plan.problems.push(errorAt(location, `cannot backfill "${name}": ${obstacle}. ${advice}`));
    const description = `compute the rows of "${name}" from "${source.table}"`;
    plan.steps.push(
      { kind: 'stage-backfill', description, location, view, target },
      create,
      publishStep(view, name),
    );
  }
  return plan;
}

/** Tables that may be empty now, but get rows when an interrupted backfill is finished. */
function findPendingTables(situation: Situation, kept: KeptViews): string[] {
  const staged = [...existingTables(situation, situation.stateDatabase).values()];
  return [...kept]
    .filter(([, { name }]) => staged.some(({ mark }) => mark?.pipegate === 'backfill' && mark.view === name))
    .flatMap(([view]) => reachedTables(view, [...kept.keys()]));
}

function publishStep({ location, target }: ViewDefinition, view: string): Step {
  return {
    kind: 'publish-backfill',
    description: `backfill "${target}" for "${view}"`,
    location,
    view,
    target,
  };
}

function onlySteps(steps: Step[]): Plan {
  return { steps, problems: [] };
}
