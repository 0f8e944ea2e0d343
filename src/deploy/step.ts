import type { Location, Problem } from '../project/project.js';
import type { Catalogue, ExistingTable } from './catalogue.js';
import type { FormerView } from './deployments.js';
import type { Dialect } from './dialect.js';
import type { TableChange } from './table-change.js';
import type { TableDefinition } from './table-definition.js';
import type { ViewDefinition } from './view-definition.js';

/** What a plan is made from. */
export interface Situation {
  readonly database: string;
  readonly stateDatabase: string;
  readonly catalogue: Catalogue;
  readonly dialect: Dialect;
  readonly tables: readonly TableDefinition[];
  /** In dependency order. */
  readonly views: readonly ViewDefinition[];
  /** For each datasource whose table is ours and has another fingerprint. */
  readonly changes: ReadonlyMap<string, readonly TableChange[]>;
  /** The views of every earlier deployment. */
  readonly formerViews: readonly FormerView[];
}

/** Stopping in or after any step leaves a state from which the next plan finishes the work. */
export type Step = {
  /** In plain words, such as `create table "events"`. */
  readonly description: string;
  /** Where to report a failure. */
  readonly location: Location;
} & (
  | { readonly kind: 'statements'; readonly statements: readonly string[] }
  /** Works out a new view's rows from its source, and keeps them aside. Creating the view commits them. */
  | { readonly kind: 'stage-backfill'; readonly view: ViewDefinition; readonly target: TableDefinition }
  | { readonly kind: 'publish-backfill'; readonly view: string; readonly target: string }
);

/** No step may run if any problem is an error. */
export interface Plan {
  readonly steps: Step[];
  readonly problems: Problem[];
}

/** For what no datafile mentions any more. */
export const WHOLE_PROJECT: Location = { file: '.', line: 1 };

export function statementStep(description: string, location: Location, ...statements: string[]): Step {
  return { kind: 'statements', description, location, statements };
}

export function existingTables(
  { catalogue }: Pick<Situation, 'catalogue'>,
  database: string,
): ReadonlyMap<string, ExistingTable> {
  return catalogue.get(database) ?? new Map();
}
