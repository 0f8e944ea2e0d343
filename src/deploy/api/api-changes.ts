import { GatewayError } from '../../base/error.js';
import { existingDatasource } from '../../project/find.js';
import { ProjectError } from '../../project/problem.js';
import type { Datasource, Project } from '../../project/project.js';
import { quarantineName } from '../../project/quarantine.js';
import type { SqlGuard } from '../../query/guard/guard.js';
import { listProjectTables } from '../../tables/swap.js';
import {
  type Coordinator,
  initialDefinition,
  type PreparedChange,
  type Session,
} from '../apply/coordinator.js';
import type { DesiredState } from '../plan/proposal.js';
import { writeDatafile } from './api-datafile.js';
import { checkApiDatafile, checkName, instructionsOf } from './api-datasource.js';

/** What is left out stays as it is. An empty text removes the description, the indexes or the TTL. */
export interface Alteration {
  readonly schema?: string;
  readonly indexes?: string;
  readonly description?: string;
  readonly ttl?: string;
}

/** One request's change to the datasources that were made through the API. One that a project file owns gives 409. */
export class ApiChanges {
  private readonly files: Map<string, string>;
  private readonly project: Project;

  constructor(
    private readonly coordinator: Coordinator,
    private readonly session: Session,
    private readonly guard: Pick<SqlGuard, 'select'>,
  ) {
    this.files = new Map(session.definition?.apiFiles);
    this.project = coordinator.live.project();
  }

  /** `datafile` is untrusted text; `writeDatafile` makes it from a request. */
  async create(name: string, datafile: string): Promise<Datasource> {
    await this.checkFree(name);
    await this.put(name, datafile);
    await (await this.prepare()).apply('');
    return this.result(name);
  }

  /** Gives what is done to the table, as SQL where it is altered in place. */
  async alter(asked: string, { ttl, ...rest }: Alteration, dryRun: boolean): Promise<string[]> {
    const { name, engine, description } = this.own(asked, 'altered');
    const values = new Map(
      instructionsOf(name, this.files.get(name) ?? '').map(({ keyword, value }) => [keyword, value]),
    );
    // A sorting key that we chose by default is written out, or a new column could become the default.
    if (engine.name === 'MergeTree') values.set('ENGINE_SORTING_KEY', engine.sortingKey ?? 'tuple()');
    for (const [key, value] of Object.entries(rest))
      if (value !== undefined) values.set(key.toUpperCase(), value);
    await this.put(name, writeDatafile(values));
    let prepared = await this.prepare();
    if (ttl !== undefined) {
      // The other changes passed without the destructive flag. A TTL is meant to remove rows, so it gets the flag.
      await this.put(name, writeDatafile(values.set('ENGINE_TTL', ttl)));
      prepared = await this.prepare({ allowDestructive: true });
    }
    if (!dryRun) await prepared.apply('');
    const isDescribed = prepared.proposal.project.datasources.get(name)?.description !== description;
    return [...prepared.proposal.alterations, ...(isDescribed ? ['MODIFY DESCRIPTION'] : [])];
  }

  async rename(asked: string, to: string): Promise<Datasource> {
    const { name } = this.own(asked, 'renamed');
    if (name === to) return this.result(name);
    await this.checkFree(to);
    this.files.set(to, this.files.get(name) ?? '');
    await this.remove(name, 'renamed', { rename: [name, to] });
    return this.result(to);
  }

  async drop(asked: string): Promise<void> {
    const { name } = this.own(asked, 'dropped');
    // Plan without the destructive flag first, so that the flag allows only this drop, and not, say, a shortened TTL.
    await this.prepare();
    await this.remove(name, 'dropped', { allowDestructive: true });
  }

  private async remove(name: string, verb: string, desired: Partial<DesiredState>): Promise<void> {
    this.files.delete(name);
    const prepared = await this.prepare(desired).catch((error: unknown) => {
      if (!(error instanceof ProjectError)) throw error;
      const files = [...new Set(error.problems.map(({ file }) => file))].join(', ');
      const message = `"${name}" cannot be ${verb} while these depend on it: ${files}`;
      throw new GatewayError('resource_in_use', message, { adminMessage: `${message}\n${error.message}` });
    });
    await prepared.apply('');
  }

  private own(name: string, verb: string): Datasource {
    const datasource = existingDatasource(this.project, name);
    if (this.files.has(datasource.name)) return datasource;
    const message = `"${datasource.name}" cannot be ${verb} through the API: it belongs to ${datasource.location.file}. Change that file and deploy`;
    throw new GatewayError('not_managed', message);
  }

  /** A table that is already there is never taken over: its rows are not the caller's. */
  private async checkFree(name: string): Promise<void> {
    checkName(name);
    const { datasources, pipes, aliases } = this.project;
    const tables = await listProjectTables(this.coordinator.engine);
    const isTaken =
      [datasources, pipes, aliases].some((names) => names.has(name) || names.has(quarantineName({ name }))) ||
      tables.some(({ table }) => table === name || table === quarantineName({ name }));
    if (isTaken)
      throw new GatewayError('name_taken', `The name "${name}" is taken`, { details: { parameter: 'name' } });
  }

  private async put(name: string, datafile: string): Promise<void> {
    await checkApiDatafile(name, datafile, this.project, this.guard);
    this.files.set(name, datafile);
  }

  private prepare(desired: Partial<DesiredState> = {}): Promise<PreparedChange> {
    const { written } = this.coordinator.live.served();
    const definition = {
      ...(this.session.definition ?? initialDefinition(written)),
      apiFiles: [...this.files],
    };
    return this.session.prepare({
      written,
      definition,
      allowDestructive: false,
      keepsStrayViews: true,
      ...desired,
    });
  }

  private result(name: string): Datasource {
    return existingDatasource(this.coordinator.live.project(), name);
  }
}
