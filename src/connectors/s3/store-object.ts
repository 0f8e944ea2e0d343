import { createHash } from 'node:crypto';
import type { Logger } from 'pino';
import { existingDatasource } from '../../auth/access.js';
import type { Deployer } from '../../deploy/deployer.js';
import type { Engine } from '../../engine/engine.js';
import { readRows } from '../../engine/read-rows.js';
import { Append } from '../../ingest/append.js';
import { countRows, type FileRow, singleRows } from '../../ingest/decode/row.js';
import type { ImportFile } from '../../ingest/file/import-file.js';
import { storePortions } from '../../ingest/file/store-portions.js';
import { Mapper } from '../../ingest/map/mapper.js';
import type { Tally } from '../../ingest/tally.js';
import { Batcher } from '../../ingest/write/batcher.js';
import type { Observers } from '../../observe/observers.js';
import type { Datasource } from '../../project/project.js';
import { downstreamOf } from '../../query/lineage.js';
import type { QueryRunner } from '../../query/runner.js';
import { literal } from '../../sql/quote.js';

const RETRY_MS = 15_000;

export interface StoreParts extends Pick<Observers, 'metrics'> {
  readonly engine: Engine;
  readonly deployer: Deployer;
  readonly runner: QueryRunner;
  readonly log: Logger;
}

export interface StorePlan {
  /** The same for every attempt at this version of the object. */
  readonly importId: string;
  readonly tally: Tally;
  /** The leading rows that earlier attempts are known to have stored. */
  readonly storedRows: number;
  /** Awaited before each portion, with the number of rows ahead of it. */
  readonly beforePortion: (rows: number) => Promise<void>;
}

interface Mapping {
  readonly datasource: Datasource;
  readonly mapper: Mapper;
  /** Other columns sort a portion otherwise into table and quarantine, so an earlier token must not cover it. */
  readonly digest: string;
}

/**
 * Stores files so that an attempt can take over from another. The same bytes are always cut into the same portions,
 * and each has a deduplication token of its own, so the one that was under way is not stored twice.
 */
export class ObjectStorer {
  private readonly batcher: Batcher;
  private mapping: Mapping | undefined;

  constructor(
    private readonly name: string,
    private readonly parts: StoreParts,
  ) {
    this.batcher = new Batcher({ ...parts, retryMs: RETRY_MS });
  }

  async store(file: ImportFile, plan: StorePlan): Promise<void> {
    const { mapper } = await this.liveMapping();
    let seen = 0;
    await storePortions(file.read(mapper.fields), async (portion) => {
      const start = seen;
      seen += countRows(portion);
      if (seen <= plan.storedRows) return;
      // They differ only if another release cut the earlier portions.
      const first = Math.max(start, plan.storedRows);
      const rows = first === start ? portion : portion.flatMap(singleRows).slice(first - start);
      await plan.beforePortion(first);
      await this.parts.deployer.gate.write(this.name, () =>
        this.append(rows, `${plan.importId}:${first}`, plan),
      );
    });
  }

  private async append(
    rows: readonly FileRow[],
    token: string,
    { importId, tally }: StorePlan,
  ): Promise<void> {
    const { engine, deployer, runner, metrics } = this.parts;
    const { batcher, name } = this;
    const before = tally.counts;
    const { digest, ...mapping } = await this.liveMapping();
    const plan = { database: engine.database, batcher, importId, tally, onBuffered: () => {} };
    try {
      await new Append({ ...plan, ...mapping, token: `${token}:${digest}` }).run(rows);
    } finally {
      runner.wrote(downstreamOf(deployer.project(), name));
      metrics.countRows({
        datasource: name,
        rows: tally.successfulRows - before.successfulRows,
        quarantined: tally.quarantinedRows - before.quarantinedRows,
      });
    }
  }

  private async liveMapping(): Promise<Mapping> {
    const { engine, deployer } = this.parts;
    const datasource = existingDatasource(deployer.project(), this.name);
    if (this.mapping?.datasource === datasource) return this.mapping;
    const place = `database = ${literal(engine.database)} AND table = ${literal(this.name)}`;
    const types = await readRows<{ pair: [string, string] }>(
      engine,
      `SELECT [name, type] AS pair FROM system.columns WHERE ${place} ORDER BY position`,
    );
    const mapper = new Mapper(datasource, new Map(types.map(({ pair }) => pair)));
    const digest = createHash('sha256').update(JSON.stringify(types)).digest('hex').slice(0, 12);
    this.mapping = { datasource, mapper, digest };
    return this.mapping;
  }
}
