import { GatewayError } from '../error.js';
import type { Location, Pipe, PipeNode, Project } from '../project/project.js';
import { readFragment } from '../sql/fragment.js';
import { tableName } from '../sql/quote.js';
import { type Replacement, replaceTables } from '../sql/replace-tables.js';
import { findTableReferences, type TableReference } from '../sql/table-references.js';
import type { Parameters } from '../template/parameters.js';
import { renderTemplate } from '../template/render.js';
import { resolveFromNode } from './resolve.js';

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
  /** Values that override `parameters` in a pipe and in all that it reads. The outermost pipe's win. */
  readonly fixedParameters?: (pipe: Pipe) => Parameters | undefined;
}

/** A table that is no resource of the project, and so must already be in ClickHouse. */
export interface OutsideTable {
  readonly database: string;
  readonly table: string;
  readonly location: Location;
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
interface Visit {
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

class Expander {
  readonly expansion: Expansion = {
    sql: '',
    secrets: {},
    datasources: [],
    outsideTables: [],
    tableFunctions: [],
    parametersRead: new Set(),
  };
  private readonly limits: ExpansionLimits;
  private readonly unfixed: Bindings;

  constructor(private readonly context: ExpansionContext) {
    this.limits = context.limits ?? DEFAULT_EXPANSION_LIMITS;
    this.unfixed = { fixed: new Map(), parameters: context.parameters, expanded: new Map() };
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
    const own = this.context.fixedParameters?.(pipe);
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
    const { project, database } = this.context;
    const isBare = reference.database === undefined;
    const source = isBare ? resolveFromNode(project, visit.pipe, visit.node, reference.name) : undefined;
    if (!source) return this.replaceOutside(reference, visit);
    if (source.kind === 'node') {
      return { sql: `(\n${this.expand(source.pipe, source.node, visit)}\n)`, keepsName: false };
    }
    const { datasources } = this.expansion;
    if (!datasources.includes(source.datasource.name)) datasources.push(source.datasource.name);
    return { sql: tableName(database, source.table), keepsName: source.table === reference.name };
  }

  private replaceOutside(reference: TableReference, visit: Visit): Replacement | undefined {
    const { database = this.context.database, name } = reference;
    const { node } = visit;
    // `table(p)` and `column(p)` print what the caller sent, which must not lead into another database.
    if (database !== this.context.database && !(node.sql.includes(database) && node.sql.includes(name))) {
      throw refusal(visit, 'A parameter cannot name a table of another database', 403);
    }
    if (reference.position === 'in') return undefined;
    this.expansion.outsideTables.push({ database, table: name, location: locate(node, name) });
    return { sql: tableName(database, name), keepsName: true };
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
