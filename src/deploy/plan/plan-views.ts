import { tableName } from '../../sql/quote.js';
import { CHANGING, commentClause, type ViewMark } from '../../tables/mark.js';
import type { ExistingTable } from '../schema/catalogue.js';
import { createViewSql, type ViewDefinition } from '../schema/view-definition.js';
import { existingTables, type KeptViews, type PlanInput, type Step, WHOLE_PROJECT } from './step.js';

/** By name, or else by definition: a pipe that was only renamed keeps its view. A view ends with its target. */
export function matchViews(input: PlanInput): KeptViews {
  const existing = existingTables(input, input.database);
  const names = new Set([...input.strayViews, ...[...input.views, ...input.tables].map(({ name }) => name)]);
  const kept = new Map<ViewDefinition, ExistingTable>();
  for (const view of input.views.filter(({ target }) => existing.has(target))) {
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

/** Our views in ClickHouse. */
export function viewMarks(
  input: Pick<PlanInput, 'catalogue' | 'database'>,
): (ViewMark & { name: string; localSource?: string })[] {
  const prefix = `${input.database}.`;
  return [...existingTables(input, input.database).values()].flatMap(({ name, mark }) => {
    if (mark?.pipegate !== 'view') return [];
    const localSource = mark.source.startsWith(prefix) ? mark.source.slice(prefix.length) : undefined;
    return { ...mark, name, localSource };
  });
}

export function dropViews(input: PlanInput, kept: KeptViews): Step[] {
  const keptNames = [...input.strayViews, ...[...kept.values()].map(({ name }) => name)];
  return viewMarks(input)
    .filter(({ name }) => !keptNames.includes(name))
    .map(({ name, target }) => ({
      description: `drop view "${name}"`,
      location: WHOLE_PROJECT,
      statements: [`DROP VIEW IF EXISTS ${tableName(input.database, name)}`],
      holds: target,
    }));
}

/** A view remembers the types of its results, so it is also given its query again when its tables are swapped. */
export function changeViews({ database }: PlanInput, kept: KeptViews, swapped: readonly string[]): Step[] {
  return [...kept].flatMap(([view, { name, mark }]) => {
    const isChanged = mark?.fingerprint !== view.mark.fingerprint;
    if (!isChanged && ![view.target, ...view.reads].some((table) => swapped.includes(table))) return [];
    const query = `QUERY ${view.sql}`;
    const commands = isChanged
      ? [commentClause({ ...view.mark, fingerprint: CHANGING }), query, commentClause(view.mark)]
      : [query];
    const { location } = view;
    const [place, aside] = [tableName(database, name), tableName(database, `${name}-altered`)];
    return [
      {
        description: isChanged ? `change the query of view "${name}"` : '',
        location,
        statements: [
          ...commands.map((command) => `ALTER TABLE ${place} MODIFY ${command}`),
          // An altered view makes other deduplication tokens than it will after a restart, until it is renamed.
          // If this stops in between, the next plan takes it for the view of a renamed pipe.
          `RENAME TABLE ${place} TO ${aside}`,
          `RENAME TABLE ${aside} TO ${place}`,
        ],
        holds: view.target,
      },
      { description: '', location, statements: [], holds: view.localSource },
    ];
  });
}

export function renameViews({ database }: PlanInput, kept: KeptViews): Step[] {
  return [...kept]
    .filter(([view, existing]) => view.name !== existing.name)
    .map(([view, { name }]) => ({
      description: `rename view "${name}" to "${view.name}"`,
      location: view.location,
      statements: [`RENAME TABLE ${tableName(database, name)} TO ${tableName(database, view.name)}`],
      holds: view.localSource,
    }));
}

export function createViews({ database, views }: PlanInput, kept: KeptViews): Step[] {
  return views
    .filter((view) => !kept.has(view))
    .map(({ name, location, target, sql, mark, localSource }) => ({
      description: `create view "${name}"`,
      location,
      statements: [createViewSql(tableName(database, name), tableName(database, target), sql, mark)],
      holds: localSource,
    }));
}
