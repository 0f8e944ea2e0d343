import { tableName } from '../sql/quote.js';
import type { ExistingTable } from './catalogue.js';
import { CHANGING, commentClause, type ViewMark } from './mark.js';
import { existingTables, type KeptViews, type Situation, type Step, WHOLE_PROJECT } from './step.js';
import { createViewSql, type ViewDefinition } from './view-definition.js';

/** By name, or else by definition: a pipe that was only renamed keeps its view. A view ends with its target. */
export function matchViews(situation: Situation): KeptViews {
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

/** Our views in ClickHouse. */
export function viewMarks(situation: Situation): (ViewMark & { name: string; localSource?: string })[] {
  const prefix = `${situation.database}.`;
  return [...existingTables(situation, situation.database).values()].flatMap(({ name, mark }) => {
    if (mark?.pipegate !== 'view') return [];
    const localSource = mark.source.startsWith(prefix) ? mark.source.slice(prefix.length) : undefined;
    return { ...mark, name, localSource };
  });
}

export function dropViews(situation: Situation, kept: KeptViews): Step[] {
  const keptNames = [...kept.values()].map(({ name }) => name);
  return viewMarks(situation)
    .filter(({ name }) => !keptNames.includes(name))
    .map(({ name, target }) => ({
      description: `drop view "${name}"`,
      location: WHOLE_PROJECT,
      statements: [`DROP VIEW IF EXISTS ${tableName(situation.database, name)}`],
      holds: target,
    }));
}

/** A view remembers the types of its results, so it is also given its query again when its tables are swapped. */
export function changeViews({ database }: Situation, kept: KeptViews, swapped: readonly string[]): Step[] {
  return [...kept].flatMap(([view, { name, mark }]) => {
    const isChanged = mark?.fingerprint !== view.mark.fingerprint;
    if (!isChanged && ![view.target, ...view.reads].some((table) => swapped.includes(table))) return [];
    const query = `QUERY ${view.sql}`;
    const commands = isChanged
      ? [commentClause({ ...view.mark, fingerprint: CHANGING }), query, commentClause(view.mark)]
      : [query];
    const { location } = view;
    return [
      {
        description: isChanged ? `change the query of view "${name}"` : '',
        location,
        statements: commands.map((command) => `ALTER TABLE ${tableName(database, name)} MODIFY ${command}`),
        holds: view.target,
      },
      { description: '', location, statements: [], holds: view.localSource },
    ];
  });
}

export function renameViews({ database }: Situation, kept: KeptViews): Step[] {
  return [...kept]
    .filter(([view, existing]) => view.name !== existing.name)
    .map(([view, { name }]) => ({
      description: `rename view "${name}" to "${view.name}"`,
      location: view.location,
      statements: [`RENAME TABLE ${tableName(database, name)} TO ${tableName(database, view.name)}`],
      holds: view.localSource,
    }));
}

export function createViews({ database, views }: Situation, kept: KeptViews): Step[] {
  return views
    .filter((view) => !kept.has(view))
    .map(({ name, location, target, sql, mark, localSource }) => ({
      description: `create view "${name}"`,
      location,
      statements: [createViewSql(tableName(database, name), tableName(database, target), sql, mark)],
      holds: localSource,
    }));
}
