import { remember } from '../../base/remember.js';
import type { Engine } from '../../engine/engine.js';
import { unavailable } from '../../engine/engine-error.js';
import type { Datasource } from '../../project/project.js';
import { readColumns } from '../../tables/live-tables.js';
import { Mapper } from './mapper.js';

/** A mapper for each definition of a datasource, made from its table's types at first use. */
export class Mappers {
  private readonly loading = new WeakMap<Datasource, Promise<Mapper>>();
  private readonly loaded = new WeakMap<Datasource, Mapper>();

  constructor(private readonly engine: Engine) {}

  load(datasource: Datasource): Promise<Mapper> {
    const { engine } = this;
    return remember(this.loading, datasource, async () => {
      const columns = await readColumns(engine, { database: engine.database, table: datasource.name });
      const mapper = new Mapper(datasource, new Map(columns.map(({ name, type }) => [name, type])));
      this.loaded.set(datasource, mapper);
      return mapper;
    });
  }

  /** For when ClickHouse cannot be asked. It fails with 503 if none was loaded. */
  get(datasource: Datasource): Mapper {
    const mapper = this.loaded.get(datasource);
    if (!mapper) throw unavailable(`the columns of "${datasource.name}" are not known yet`);
    return mapper;
  }
}
