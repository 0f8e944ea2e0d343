import { ulid } from 'ulid';
import type { Engine } from '../engine/engine.js';
import { readRows } from '../engine/read-rows.js';
import { stateDatabase } from '../engine/state.js';
import type { Project } from '../project/project.js';
import { tableName } from '../sql/quote.js';
import type { Catalogue } from './catalogue.js';
import { fingerprintOf, type ViewMark } from './mark.js';
import type { ViewDefinition } from './view-definition.js';

const TABLE = 'deployments';

export type FormerView = ViewMark & { readonly name: string };

/** What the finished deployments say. */
export interface History {
  readonly count: number;
  /** Of the latest one's datafiles. */
  readonly fingerprint: string;
  readonly views: readonly FormerView[];
}

export async function readHistory(engine: Engine, catalogue: Catalogue): Promise<History> {
  const database = stateDatabase(engine);
  const [row] = catalogue.get(database)?.has(TABLE)
    ? await readRows<{ count: number; latest: string; views: string[] }>(
        engine,
        `SELECT max(number) AS count, argMax(fingerprint, number) AS latest, groupUniqArrayArray(views) AS views
         FROM ${tableName(database, TABLE)}`,
      )
    : [];
  const views = row?.views.map((view): FormerView => JSON.parse(view)) ?? [];
  return { count: row?.count ?? 0, fingerprint: row?.latest ?? '', views };
}

export function filesFingerprint(project: Project): string {
  return fingerprintOf([...project.files].sort(([a], [b]) => (a < b ? -1 : 1)));
}

/** The last step of a deployment. */
export async function recordDeployment(
  engine: Engine,
  history: History,
  project: Project,
  views: readonly ViewDefinition[],
): Promise<void> {
  const database = stateDatabase(engine);
  await engine.command({
    sql: `CREATE TABLE IF NOT EXISTS ${tableName(database, TABLE)} (
      number UInt32,
      applied_at DateTime64(3) DEFAULT now64(3),
      fingerprint String,
      files Map(String, String) CODEC(ZSTD),
      views Array(String)
    ) ENGINE = MergeTree ORDER BY number`,
  });
  const row = {
    number: history.count + 1,
    fingerprint: filesFingerprint(project),
    files: Object.fromEntries(project.files),
    views: views.map(({ name, mark }) => JSON.stringify({ name, ...mark })),
  };
  await engine.insert({
    database,
    table: TABLE,
    columns: Object.keys(row),
    rows: Buffer.from(JSON.stringify(Object.values(row))),
    deduplicationToken: ulid(),
  });
}
