import { GatewayError } from '../../base/error.js';
import { existingDatasource } from '../../project/find.js';
import { ProjectError } from '../../project/problem.js';
import type { Datasource, Project } from '../../project/project.js';
import type { SqlGuard } from '../../query/guard/guard.js';
import { listProjectTables } from '../../tables/swap.js';
import { type Changes, type Draft, type Turn, unrecorded } from '../apply/changes.js';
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

/** One request's change to the datasources that were made through the API. */
export class ApiChanges {
  private readonly files: Map<string, string>;
  private readonly project: Project;

  constructor(
    private readonly changes: Changes,
    private readonly turn: Turn,
    private readonly guard: Pick<SqlGuard, 'select'>,
  ) {
    this.files = new Map(turn.definition?.apiFiles);
    this.project = changes.live.served().project;
  }

  async create(name: string, datafile: string): Promise<Datasource> {
    await this.checkFree(name);
    await this.put(name, datafile);
    await (await this.draft()).carryOut('');
    return this.result(name);
  }

  /** Gives what is done to the table, as SQL where it is altered in place. */
  async alter(asked: string, { ttl, ...rest }: Alteration, dryRun: boolean): Promise<string[]> {
    const { name, engine, description } = this.own(asked, 'altered');
    const values = new Map(
      instructionsOf(name, this.files.get(name) ?? '').map(({ keyword, value }) => [keyword, value]),
    );
    // A key that was picked for lack of one must not move to a new column.
    if (engine.name === 'MergeTree') values.set('ENGINE_SORTING_KEY', engine.sortingKey ?? 'tuple()');
    for (const [key, value] of Object.entries(rest))
      if (value !== undefined) values.set(key.toUpperCase(), value);
    await this.put(name, writeDatafile(values));
    let draft = await this.draft();
    if (ttl !== undefined) {
      // The rest has been found to lose nothing, and a TTL is asked for in order to remove rows.
      await this.put(name, writeDatafile(values.set('ENGINE_TTL', ttl)));
      draft = await this.draft({ allowDestructive: true });
    }
    if (!dryRun) await draft.carryOut('');
    const isDescribed = draft.proposal.project.datasources.get(name)?.description !== description;
    return [...draft.proposal.alterations, ...(isDescribed ? ['MODIFY DESCRIPTION'] : [])];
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
    // Leave to destroy must cover nothing else, such as a TTL that a variable has shortened.
    await this.draft();
    await this.remove(name, 'dropped', { allowDestructive: true });
  }

  private async remove(name: string, verb: string, desired: Partial<DesiredState>): Promise<void> {
    this.files.delete(name);
    const draft = await this.draft(desired).catch((error: unknown) => {
      if (!(error instanceof ProjectError)) throw error;
      const files = [...new Set(error.problems.map(({ file }) => file))].join(', ');
      const message = `"${name}" cannot be ${verb} while these depend on it: ${files}`;
      throw new GatewayError('resource_in_use', message, { adminMessage: `${message}\n${error.message}` });
    });
    await draft.carryOut('');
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
    const tables = await listProjectTables(this.changes.engine);
    const isTaken =
      [datasources, pipes, aliases].some((names) => names.has(name) || names.has(`${name}_quarantine`)) ||
      tables.some(({ table }) => table === name || table === `${name}_quarantine`);
    if (isTaken)
      throw new GatewayError('name_taken', `The name "${name}" is taken`, { details: { parameter: 'name' } });
  }

  private async put(name: string, datafile: string): Promise<void> {
    await checkApiDatafile(name, datafile, this.project, this.guard);
    this.files.set(name, datafile);
  }

  private draft(desired: Partial<DesiredState> = {}): Promise<Draft> {
    const { written } = this.changes.live.served();
    const definition = { ...(this.turn.definition ?? unrecorded(written)), apiFiles: [...this.files] };
    return this.turn.draft({ written, definition, allowDestructive: false, ...desired });
  }

  private result(name: string): Datasource {
    return existingDatasource(this.changes.live.served().project, name);
  }
}
