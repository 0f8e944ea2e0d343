import type { TenantLimit } from '../../auth/tenant.js';
import { stateDatabase } from '../../engine/state.js';
import type { Pipe, PipeNode, Project } from '../../project/project.js';
import { resolveFromNode, resolveQualified, resolveResource } from '../../project/resolve.js';
import type { TypedColumn } from '../../sql/column-type.js';
import { type Fragment, readFragment } from '../../sql/fragment.js';
import type { TableName } from '../../sql/quote.js';
import { type Replacement, replaceTables } from '../../sql/replace-tables.js';
import {
  findTableReferences,
  type TableReference,
  type TableReferences,
} from '../../sql/table-references.js';
import { namesIn } from '../../sql/unquote.js';
import { isServiceDatasource } from '../../state/service-tables.js';
import { DEFAULT_LIMITS, type Limits } from '../../template/budget.js';
import type { Parameters } from '../../template/parameters.js';
import { type Rendered, renderTemplate } from '../../template/render.js';
import { TABLE_FUNCTIONS } from '../guard/allowed.js';
import { aliasSecrets } from './alias-secrets.js';
import { behindBarrier } from './barrier.js';
import { FilteredReads, type FiltersOf } from './filtered-reads.js';
import { refusePrintedNames } from './printed-names.js';
import { withServiceFilters } from './service-reads.js';
import { type TenantAssumptions, TenantReads } from './tenant-reads.js';
import { type Bindings, nodeError, refuseCycle, type Visit, withNodeDetails } from './visit.js';

export interface ExpansionLimits extends Limits {
  readonly pipeDepth: number;
}

export interface ExpansionContext {
  readonly project: Project;
  readonly database: string;
  readonly parameters: Parameters;
  readonly secrets: ReadonlyMap<string, string>;
  /** Render without a request, as a check does. */
  readonly placeholders?: boolean;
  readonly limits?: ExpansionLimits;
  readonly restrictions?: Restrictions;
}

/** What a token imposes on whatever it reads, directly or through a pipe. */
export interface Restrictions {
  /** Values that override the request's in a pipe and in all that it reads. The outermost pipe's win. */
  fixedParameters(pipe: Pipe): Parameters;
  readonly filters: FiltersOf;
  readonly tenant?: TenantLimit;
  /** It has a filter or a tenant, so a table that we overlook would be a leak. */
  readonly hidesRows?: boolean;
  readonly barriers?: Barriers;
}

/** The `filteredTables` of an earlier expansion that are to be kept from the nodes' conditions, with their columns. */
export type Barriers = ReadonlyMap<string, readonly TypedColumn[]>;

/** A node's rendered SQL, and the tables that we found in it. */
export interface ScannedNode {
  readonly fragment: Fragment;
  readonly references: TableReferences;
}

/** One self-contained SELECT, and what went into it. */
export interface Expansion {
  sql: string;
  readonly secrets: Record<string, string>;
  /** By name, leftmost first. */
  readonly datasources: string[];
  /** Those that are no resource of the project, and so must already be in ClickHouse. */
  readonly outsideTables: TableName[];
  readonly tableFunctions: string[];
  readonly parametersRead: Set<string>;
  /** The token's conditions that the SQL holds. */
  readonly filters: Set<string>;
  /** The SELECTs by which nodes read some rows of a table. */
  readonly filteredTables: Set<string>;
  readonly assumed: TenantAssumptions;
  /** For the guard to confirm, where the token hides rows. */
  readonly scanned: ScannedNode[];
  maxThreads?: number;
  cacheSeconds?: number;
}

const DEFAULT_EXPANSION_LIMITS: ExpansionLimits = { ...DEFAULT_LIMITS, pipeDepth: 50 };

/** Renders a node, and puts each node and pipe that it reads in its place as a subquery. */
export function expandNode(pipe: Pipe, node: PipeNode, context: ExpansionContext): Expansion {
  const expander = new Expander(context);
  expander.expansion.sql = expander.expand(pipe, node, undefined);
  return expander.expansion;
}

/** Whether the SQL uses a table function such as `url` or `s3`. Even analysing it calls another service. */
export function usesExternalSource({ tableFunctions }: Expansion): boolean {
  return tableFunctions.some((name) => !TABLE_FUNCTIONS.has(name.toLowerCase()));
}

/** Gathers one Expansion from any number of pipes and tables. */
export class Expander {
  readonly expansion: Expansion = {
    sql: '',
    secrets: {},
    datasources: [],
    outsideTables: [],
    tableFunctions: [],
    parametersRead: new Set(),
    filters: new Set(),
    filteredTables: new Set(),
    assumed: { haveColumn: [], areNoTables: [] },
    scanned: [],
  };
  readonly reads: FilteredReads;
  private readonly tenant: TenantReads | undefined;
  private readonly limits: ExpansionLimits;
  private readonly unfixed: Bindings;

  constructor(private readonly context: ExpansionContext) {
    this.limits = context.limits ?? DEFAULT_EXPANSION_LIMITS;
    const filtersOf = withServiceFilters(context.restrictions?.filters ?? (() => []), context.database);
    const { project, database, restrictions } = context;
    this.tenant =
      restrictions?.tenant && new TenantReads(restrictions.tenant, project, database, this.expansion.assumed);
    this.reads = new FilteredReads(project, database, filtersOf, this.expansion, this.tenant);
    this.unfixed = { fixed: new Map(), parameters: context.parameters, expanded: new Map() };
  }

  /** The SELECT that a pipe's name stands for. */
  pipe(pipe: Pipe): string {
    return this.reads.pipe(pipe.name, this.expand(pipe, pipe.output, undefined)).sql;
  }

  expand(pipe: Pipe, node: PipeNode, reader: Visit | undefined): string {
    const visit = this.enter(pipe, node, reader);
    const known = visit.bindings.expanded.get(node);
    if (known !== undefined) return known;
    const [{ sql, tokens }, { tables, tableFunctions }] = withNodeDetails(visit, () => this.read(visit));
    const names = (): ReadonlySet<string> => namesIn(tokens);
    this.expansion.tableFunctions.push(...tableFunctions);
    let length = sql.length;
    const expanded = replaceTables(sql, tables, (reference) => {
      const replacement = this.withBarrier(this.replace(reference, visit, names));
      length += replacement?.sql.length ?? 0;
      if (length > this.limits.sqlBytes) {
        throw nodeError(visit, `The rendered SQL is larger than the limit of ${this.limits.sqlBytes} bytes`);
      }
      return replacement;
    });
    visit.bindings.expanded.set(node, expanded);
    return expanded;
  }

  private withBarrier(replacement: Replacement | undefined): Replacement | undefined {
    if (!replacement?.isFilteredTable) return replacement;
    this.expansion.filteredTables.add(replacement.sql);
    const columns = this.context.restrictions?.barriers?.get(replacement.sql);
    return columns ? behindBarrier(replacement, columns) : replacement;
  }

  private read(visit: Visit): [Fragment, TableReferences] {
    const { sql, printed } = this.render(visit);
    const fragment = readFragment(sql);
    const references = findTableReferences(fragment.tokens);
    const { template } = visit.node;
    if (template)
      refusePrintedNames(
        template,
        printed,
        references.tables.filter((each) => !this.isOwn(each, visit)),
        this.context.database,
      );
    if (this.context.restrictions?.hidesRows) this.expansion.scanned.push({ fragment, references });
    const confined = this.context.restrictions ? this.reads.confine(fragment, references) : fragment;
    const final = template?.secrets.length ? aliasSecrets(confined) : confined;
    return [final, final === fragment ? references : findTableReferences(final.tokens)];
  }

  /** Whether a name is a node or a resource of the project, however it is spelt. */
  private isOwn(reference: TableReference, visit: Visit): boolean {
    return !isServiceDatasource(reference) && this.resolve(reference, visit) !== undefined;
  }

  private resolve(
    { database, name }: TableReference,
    { pipe, node }: Visit,
  ): ReturnType<typeof resolveResource> {
    const { project } = this.context;
    if (database === undefined) return resolveFromNode(project, pipe, node, name);
    if (database !== this.context.database) return resolveQualified(project, database, name);
    // With the database in front, a pipe's name is that of its materialized view.
    const source = resolveResource(project, name);
    return source?.kind === 'datasource' ? source : undefined;
  }

  private enter(pipe: Pipe, node: PipeNode, reader: Visit | undefined): Visit {
    const samePipe = reader?.pipe === pipe;
    const inherited = reader?.bindings ?? this.unfixed;
    const pipeDepth = (reader?.pipeDepth ?? 0) + (samePipe ? 0 : 1);
    const bindings = samePipe ? inherited : this.bind(pipe, inherited);
    const visit = { pipe, node, reader, pipeDepth, bindings };
    refuseCycle(visit);
    if (pipeDepth > this.limits.pipeDepth) {
      throw nodeError(visit, `Pipes are nested deeper than the limit of ${this.limits.pipeDepth}`);
    }
    return visit;
  }

  private bind(pipe: Pipe, inherited: Bindings): Bindings {
    const own = this.context.restrictions?.fixedParameters(pipe);
    if (!own || [...own.keys()].every((name) => inherited.fixed.has(name))) return inherited;
    const fixed = new Map([...own, ...inherited.fixed]);
    return { fixed, parameters: new Map([...inherited.parameters, ...fixed]), expanded: new Map() };
  }

  private render({ node, bindings }: Visit): Pick<Rendered, 'sql' | 'printed'> {
    if (!node.template) return { sql: node.sql, printed: [] };
    const { secrets, placeholders } = this.context;
    const context = { parameters: bindings.parameters, secrets, placeholders, limits: this.limits };
    const rendered = renderTemplate(node.template, context);
    Object.assign(this.expansion.secrets, rendered.secrets);
    for (const name of rendered.parametersRead) this.expansion.parametersRead.add(name);
    this.expansion.maxThreads ??= rendered.maxThreads;
    this.expansion.cacheSeconds ??= rendered.cacheSeconds;
    return rendered;
  }

  private replace(
    reference: TableReference,
    visit: Visit,
    names: () => ReadonlySet<string>,
  ): Replacement | undefined {
    if (isServiceDatasource(reference)) return readService(this, reference, this.context.database);
    const source = this.resolve(reference, visit);
    if (source?.kind === 'node' && reference.database === undefined) {
      const sql = this.expand(source.pipe, source.node, visit);
      return source.pipe === visit.pipe ? { kind: 'subquery', sql } : this.reads.pipe(source.pipe.name, sql);
    }
    if (source?.kind === 'datasource') {
      const table = { database: this.context.database, name: source.table, datasource: source.datasource };
      return this.reads.table(table, reference, names);
    }
    const { database = this.context.database, name } = reference;
    const table = { database, name };
    // After IN, a name is more often a column than a table.
    if (this.tenant && reference.position === 'in' && !this.reads.hasFilter(table)) {
      this.tenant.refuseIfTable(reference.database === undefined ? name : `${database}.${name}`);
      return undefined;
    }
    const replacement = this.reads.table(table, reference, () => new Set());
    if (reference.position === 'in' && replacement.kind === 'table') return undefined;
    this.expansion.outsideTables.push({ database, table: name });
    return replacement;
  }
}

/** The real table of a service datasource, less the rows that the token may not see. */
export function readService(expander: Expander, reference: TableReference, database: string): Replacement {
  const table = { database: stateDatabase({ database }), name: reference.name };

  expander.expansion.outsideTables.push({ database: table.database, table: table.name });
  return expander.reads.table(table, reference, () => new Set());
}
