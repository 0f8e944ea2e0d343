/** One of the gateway's own tables, in the state database. It is created when it is first needed. */
export interface StateTableDefinition {
  readonly name: string;
  /** Types by name, as a new table gets them. */
  readonly columns: Readonly<Record<string, string>>;
  readonly engine: string;
  /**
   * `ALTER TABLE` commands that bring a released table to `columns`, numbered from 1 by position. Only append to
   * the list. A kill can make one run twice, so write `ADD COLUMN IF NOT EXISTS` and the like.
   */
  readonly migrations?: readonly string[];
  /** ClickHouse fills it with this SELECT over each insert into another state table. */
  readonly rollUp?: { readonly select: string; readonly from: string; readonly groupBy: string };
  /** It is a view of the latest version of each row of this ReplacingMergeTree table. */
  readonly latestOf?: StateTableDefinition;
}
