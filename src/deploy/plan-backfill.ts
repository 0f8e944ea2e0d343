import { type ExistingTable, isMergeTree } from './catalogue.js';
import { readSettings } from './engine-clauses.js';
import { existingTables, type Situation } from './step.js';
import { DEDUPLICATION_WINDOW } from './table-definition.js';
import type { ViewDefinition } from './view-definition.js';

/** The tables that rows written by a view reach: its target, then on through `liveViews`. */
export function reachedTables(view: ViewDefinition, liveViews: readonly ViewDefinition[]): string[] {
  const downstream = liveViews.filter(({ localSource }) => localSource === view.target);
  return [...new Set([view.target, ...downstream.flatMap((each) => reachedTables(each, liveViews))])];
}

/** Why a new view's rows cannot be sure to arrive exactly once in each of the tables that they reach. */
export function findBackfillObstacle(
  view: ViewDefinition,
  reached: readonly string[],
  keptViews: readonly ViewDefinition[],
  situation: Situation,
): string | undefined {
  const source = existingTables(situation, view.source.database).get(view.source.table);
  if (source && !isMergeTree(source.engine)) return `its source "${source.name}" is not a MergeTree table`;
  const predecessor = findPredecessor(view, keptViews, situation);
  for (const name of reached) {
    const existing = existingTables(situation, situation.database).get(name);
    if (!deduplicates(name, existing, situation))
      return `"${name}" cannot tell a repeated insert from a new one`;
    if (predecessor && existing?.hasRows) {
      return `"${name}" still has rows that "${predecessor}" wrote from the same source, which would count twice unless you truncate it`;
    }
  }
  return undefined;
}

/** A view that once led from the same source to the same target, and is gone. */
function findPredecessor(
  { mark }: ViewDefinition,
  keptViews: readonly ViewDefinition[],
  situation: Situation,
): string | undefined {
  const present = [...existingTables(situation, situation.database).values()].flatMap((table) =>
    table.mark?.pipegate === 'view' ? { ...table.mark, name: table.name } : [],
  );
  return [...present, ...situation.formerViews].find(
    ({ name, source, target, fingerprint }) =>
      source === mark.source &&
      target === mark.target &&
      !keptViews.some((kept) => kept.name === name || kept.mark.fingerprint === fingerprint),
  )?.name;
}

function deduplicates(name: string, existing: ExistingTable | undefined, { tables }: Situation): boolean {
  if (existing && !existing.mark)
    return /^(?:Replicated|Shared|Null)|deduplication_window = [1-9]/.test(existing.engine);
  const engine = tables.find((table) => table.name === name)?.engine;
  return engine?.name !== 'Join' && readSettings(engine?.settings).get(DEDUPLICATION_WINDOW) !== '0';
}
