import { GatewayError } from '../error.js';
import type { Datasource, Location, Pipe, PipeNode, Project } from '../project/project.js';
import { readFragment } from '../sql/fragment.js';
import { identifier, tableName } from '../sql/quote.js';
import { type Replacement, replaceTables } from '../sql/replace-tables.js';
import { findTableReferences, type TableReference } from '../sql/table-references.js';
import type { Parameters } from '../template/parameters.js';
import { renderTemplate } from '../template/render.js';
import { resolveFromNode, resolveResource } from './resolve.js';
import { renderFilter } from './row-filter.js';

export interface ExpansionLimits {
  readonly steps: number;
  readonly sqlBytes: number;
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
  /** Conditions on the rows of a pipe, a datasource, or an outside `table` or `database.table`. */
  filters(name: string): readonly string[];
}

/** A table that is no resource of the project, and so must already be in ClickHouse. */
export interface OutsideTable {
  readonly database: string;
  readonly table: string;
  readonly location: Location;
}

export interface Table {
  readonly database: string;
  readonly name: string;
  /** The datasource whose table or quarantine it is. */
  readonly datasource?: Datasource;
}

/** One self-contained SELECT, and what went into it. */
export interface Expansion {
  sql: string;
  readonly secrets: Record<string, string>;
  /** By name, leftmost first. */
  readonly datasources: string[];
  readonly outsideTables: OutsideTable[];
  readonly tableFunctions: string[];
  readonly parametersRead: Set<string>;
  /** The token's conditions that the SQL holds. */
  readonly filters: Set<string>;
  maxThreads?: number;
  cacheSeconds?: number;
}

export const DEFAULT_EXPANSION_LIMITS: ExpansionLimits = {
  steps: 1_000_000,
  sqlBytes: 4 * 1024 * 1024,
  pipeDepth: 50,
};

/** Renders a node, and puts each node and pipe that it reads in its place as a subquery. */
export function expandNode(pipe: Pipe, node: PipeNode, context: ExpansionContext): Expansion {
  const expander = new Expander(context);
  expander.expansion.sql = expander.expand(pipe, node, undefined);
  return expander.expansion;
}

/** A node being expanded, with the chain of nodes that read it. */
export interface Visit {
  readonly pipe: Pipe;
  readonly node: PipeNode;
  readonly reader: Visit | undefined;
  readonly pipeDepth: number;
  readonly bindings: Bindings;
}

/** The parameters in force, and the nodes already expanded under them. */
interface Bindings {
  readonly fixed: Parameters;
  readonly parameters: Parameters;
  readonly expanded: Map<PipeNode, string>;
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
  };
  private readonly limits: ExpansionLimits;
  private readonly unfixed: Bindings;

  constructor(private readonly context: ExpansionContext) {
    this.limits = context.limits ?? DEFAULT_EXPANSION_LIMITS;
    this.unfixed = { fixed: new Map(), parameters: context.parameters, expanded: new Map() };
  }

  /** The SELECT that a pipe's name stands for. */
  pipe(pipe: Pipe, reader?: Visit): string {
    const sql = this.expand(pipe, pipe.output, reader);
    const filters = this.context.restrictions?.filters(pipe.name) ?? [];
    return filters.length === 0 ? sql : this.filtered(`* FROM (\n${sql}\n)`, filters);
  }

  /** A datasource, its quarantine or an outside table, less the rows that the token may not see. */
  table(table: Table, reference: TableReference): Replacement {
    const { database, name, datasource } = table;
    const qualified = tableName(database, name);
    const { datasources } = this.expansion;
    if (datasource && !datasources.includes(datasource.name)) datasources.push(datasource.name);
    const resource = datasource?.name ?? (database === this.context.database ? name : `${database}.${name}`);
    const filters = this.context.restrictions?.filters(resource) ?? [];
    if (filters.length === 0)
      return { kind: name === reference.name ? 'table' : 'renamed table', sql: qualified };
    if (datasource && datasource.name !== name) {
      throw new GatewayError(
        403,
        'A token with a filter on a datasource cannot read its quarantine, where the filter would not hold',
      );
    }
    // `*` leaves out MATERIALIZED columns, which the reader may name.
    const computed = datasource?.columns.filter((column) => column.default?.kind === 'MATERIALIZED') ?? [];
    const columns = ['*', ...computed.map((column) => identifier(column.name))].join(', ');
    const sql = this.filtered(`${columns} FROM ${qualified}${reference.final ? ' FINAL' : ''}`, filters);
    return { kind: 'view', sql, takesFinal: true };
  }

  private filtered(selection: string, filters: readonly string[]): string {
    const { project, database } = this.context;
    for (const filter of filters) this.expansion.filters.add(filter);
    const conditions = filters.map((filter) =>
      renderFilter(filter, project, database, this.expansion.datasources),
    );
    return `SELECT ${selection} WHERE ${conditions.join(' AND ')}`;
  }

  expand(pipe: Pipe, node: PipeNode, reader: Visit | undefined): string {
    const visit = this.enter(pipe, node, reader);
    const known = visit.bindings.expanded.get(node);
    if (known !== undefined) return known;
    const { sql, tokens } = inNode(visit, () => readFragment(this.render(visit)));
    const { tables, tableFunctions } = findTableReferences(tokens);
    this.expansion.tableFunctions.push(...tableFunctions);
    let length = sql.length;
    const expanded = replaceTables(sql, tables, (reference) => {
      const replacement = this.replace(reference, visit);
      length += replacement?.sql.length ?? 0;
      if (length > this.limits.sqlBytes) {
        throw refusal(visit, `The rendered SQL is larger than the limit of ${this.limits.sqlBytes} bytes`);
      }
      return replacement;
    });
    visit.bindings.expanded.set(node, expanded);
    return expanded;
  }

  private enter(pipe: Pipe, node: PipeNode, reader: Visit | undefined): Visit {
    const samePipe = reader?.pipe === pipe;
    const inherited = reader?.bindings ?? this.unfixed;
    const pipeDepth = (reader?.pipeDepth ?? 0) + (samePipe ? 0 : 1);
    const visit = {
      pipe,
      node,
      reader,
      pipeDepth,
      bindings: samePipe ? inherited : this.bind(pipe, inherited),
    };
    refuseCycle(visit);
    if (pipeDepth > this.limits.pipeDepth) {
      throw refusal(visit, `Pipes are nested deeper than the limit of ${this.limits.pipeDepth}`);
    }
    return visit;
  }

  private bind(pipe: Pipe, inherited: Bindings): Bindings {
    const own = this.context.restrictions?.fixedParameters(pipe);
    if (!own || [...own.keys()].every((name) => inherited.fixed.has(name))) return inherited;
    const fixed = new Map([...own, ...inherited.fixed]);
    return { fixed, parameters: new Map([...inherited.parameters, ...fixed]), expanded: new Map() };
  }

  private render({ node, bindings }: Visit): string {
    if (!node.template) return node.sql;
    const { secrets, placeholders } = this.context;
    const rendered = renderTemplate(node.template, {
      parameters: bindings.parameters,
      secrets,
      placeholders,
      limits: this.limits,
    });
    Object.assign(this.expansion.secrets, rendered.secrets);
    for (const name of rendered.parametersRead) this.expansion.parametersRead.add(name);
    this.expansion.maxThreads ??= rendered.maxThreads;
    this.expansion.cacheSeconds ??= rendered.cacheSeconds;
    return rendered.sql;
  }

  private replace(reference: TableReference, visit: Visit): Replacement | undefined {
    const { project } = this.context;
    const { database = this.context.database, name } = reference;
    const isBare = reference.database === undefined;
    const source = isBare ? resolveFromNode(project, visit.pipe, visit.node, name) : undefined;
    if (source?.kind === 'node') {
      const sql =
        source.pipe === visit.pipe
          ? this.expand(source.pipe, source.node, visit)
          : this.pipe(source.pipe, visit);
      return { kind: 'subquery', sql };
    }
    const own = source ?? (database === this.context.database ? resolveResource(project, name) : undefined);
    if (own?.kind === 'datasource')
      return this.table({ database, name: own.table, datasource: own.datasource }, reference);
    return this.replaceOutside({ database, name }, reference, visit);
  }

  private replaceOutside(table: Table, reference: TableReference, visit: Visit): Replacement | undefined {
    const { database, name } = table;
    const { sql } = visit.node;
    // `table(p)` and `column(p)` print what the caller sent, which must not lead to another database or a file.
    const isPlain = database === this.context.database && (reference.position === 'in' || /^\w+$/.test(name));
    if (!isPlain && !(sql.includes(name) && sql.includes(reference.database ?? ''))) {
      throw refusal(visit, "A parameter cannot name a table outside the project's database", 403);
    }
    const replacement = this.table(table, reference);
    if (reference.position === 'in' && replacement.kind === 'table') return undefined;
    this.expansion.outsideTables.push({ database, table: name, location: locate(visit.node, name) });
    return replacement;
  }
}

function refuseCycle(visit: Visit): void {
  let earlier = visit.reader;
  while (earlier && earlier.node !== visit.node) earlier = earlier.reader;
  if (!earlier) return;
  const path: string[] = [];
  for (let step: Visit | undefined = visit; step && step !== earlier.reader; step = step.reader) {
    path.unshift(`${step.pipe.name}.${step.node.name}`);
  }
  throw refusal(visit, `Nodes read each other in a cycle: ${path.join(' -> ')}`);
}

function refusal({ pipe, node }: Visit, message: string, status = 400): GatewayError {
  return new GatewayError(status, message, { details: { pipe: pipe.name, node: node.name } });
}

function inNode<Result>({ pipe, node }: Visit, work: () => Result): Result {
  try {
    return work();
  } catch (error) {
    if (!(error instanceof GatewayError)) throw error;
    const details = { ...error.options.details, pipe: pipe.name, node: node.name };
    throw new GatewayError(error.status, error.message, { ...error.options, details });
  }
}

/** Rendering moves lines about, so this is the first line of the source that has the name as a word. */
function locate(node: PipeNode, name: string): Location {
  const lines = node.sql.split('\n').map((line) => line.split(/\W+/));
  const hasName = (words: string[]): boolean => words.includes(name);
  const afterKeyword = lines.findIndex(
    (words) => hasName(words) && words.some((word) => /^(from|join)$/i.test(word)),
  );
  const index = afterKeyword >= 0 ? afterKeyword : lines.findIndex(hasName);
  return { file: node.location.file, line: node.location.line + Math.max(0, index) };
}
