import type { Location } from '../../project/project.js';
import type { RowHistory } from '../history/deployment-log.js';
import type { Catalogue, ExistingTable } from '../schema/catalogue.js';
import type { Dialect } from '../schema/dialect.js';
import type { TableDefinition } from '../schema/table-definition.js';
import type { ViewDefinition } from '../schema/view-definition.js';
import type { ForwardQuery } from './forward-query.js';
import type { TableChange } from './table-change.js';

/** What a plan is made from. */
export interface PlanInput {
  readonly database: string;
  readonly catalogue: Catalogue;
  readonly dialect: Dialect;
  readonly tables: readonly TableDefinition[];
  /** In dependency order. */
  readonly views: readonly ViewDefinition[];
  /** For each datasource whose table is ours and has another fingerprint. */
  readonly changes: ReadonlyMap<string, readonly TableChange[]>;
  readonly forwardQueries: ReadonlyMap<string, ForwardQuery>;
  readonly feeds: RowHistory['feeds'];
  /** The datasources that take rows other than through a view. */
  readonly directlyWritten: ReadonlySet<string>;
  /** The tables that may lack rows or values which their views once saw, whatever their engines are now. */
  readonly partial: ReadonlySet<string>;
  /** The changes that a returning folder leaves undone, by table. */
  readonly skipped: ReadonlyMap<string, readonly TableChange[]>;
  /** Views that stay, although the project lacks them. */
  readonly strayViews: readonly string[];
  /** Datasources to drop. */
  readonly dropped: readonly string[];
  readonly allowDestructive: boolean;
  /** A folder that was served before. Its views come back without a recompute that would have it refused. */
  readonly isReturn?: boolean;
  /** Set when an interrupted switch is finished: the tables that it swapped. No rows are computed then. */
  readonly swapped?: readonly string[];
}

/** Each view of the project that already exists, with its view in ClickHouse, which may have an older name. */
export type KeptViews = ReadonlyMap<ViewDefinition, ExistingTable>;

/** Stopping in or after any step leaves a state from which the next plan finishes the work. */
export interface Step {
  /** In plain words, such as `create table "events"`. Empty for a step that is not shown to the user. */
  readonly description: string;
  /** Where to report a failure. */
  readonly location: Location;
  readonly statements: readonly string[];
  /** The table that nothing may write to meanwhile. */
  readonly holds?: string;
}

/** For what no datafile mentions any more. */
export const WHOLE_PROJECT: Location = { file: '.', line: 1 };

export function existingTables(
  { catalogue }: Pick<PlanInput, 'catalogue'>,
  database: string,
): ReadonlyMap<string, ExistingTable> {
  return catalogue.databases.get(database) ?? new Map();
}

/** The table of this name in the project's database. A view does not count. */
export function tableNamed(name: string, input: PlanInput): ExistingTable | undefined {
  const found = existingTables(input, input.database).get(name);
  return found?.mark?.pipegate === 'view' ? undefined : found;
}
