import { TemplateSyntaxError } from './failure.js';
import { findFunction } from './functions/catalog.js';
import { DOCUMENTATION } from './functions/function.js';
import {
  type Assignment,
  type Attribute,
  type Block,
  type Call,
  type Comprehension,
  type Expression,
  partsOf,
  type Statement,
  type Target,
} from './syntax/tree.js';

/** One place where a template reads a variable. */
export interface Use {
  readonly name: string;
  readonly line: number;
  /** False where the template is sure to have assigned the name. */
  readonly mayBeParameter: boolean;
  /** Its direct role: an operand, the source of a loop, or the first argument of this call. */
  readonly place?: 'operand' | 'loop' | Call;
  /** The top-level tag or block that holds it. */
  readonly topLevel: Statement;
}

interface Found {
  readonly uses: Use[];
  readonly calls: Call[];
  readonly attributes: Attribute[];
  readonly strings: Set<string>;
}

/** A chain such as `a + b + ...` is a tree as deep as it is long, and evaluation recurses through it. */
const MAX_TREE_DEPTH = 300;
const OPERATIONS = new Set(['arithmetic', 'comparison', 'and', 'or', 'not', 'negative', 'positive']);

/** Every read of a variable and every call, in all branches, in order of appearance. */
export function findUses(template: Block): Found {
  const found = { uses: [], calls: [], attributes: [], strings: new Set<string>() };
  const assigned = new Set<string>();
  for (const topLevel of template) new UseFinder(topLevel, found, assigned).statement(topLevel);
  return found;
}

class UseFinder {
  /** The names added to `assigned`, in order, so that those of a branch can be removed when it ends. */
  private readonly journal: string[] = [];
  private depth = 0;

  constructor(
    private readonly topLevel: Statement,
    private readonly found: Found,
    private readonly assigned: Set<string>,
  ) {}

  statement(node: Statement): void {
    if (node.kind === 'print') this.expression(node.value, node.line);
    else if (node.kind === 'set') for (const each of node.assignments) this.assignment(each, node.line);
    else if (node.kind === 'if') {
      const outcomes = node.branches.map(({ test, body }) => {
        this.expression(test, node.line);
        return this.branch(body);
      });
      const otherwise = this.branch(node.otherwise);
      for (const name of otherwise) if (outcomes.every((names) => names.has(name))) this.define(name);
    } else if (node.kind === 'for') {
      this.expression(node.source, node.line, 'loop');
      this.inBranch(() => {
        this.target(node.target, node.line);
        this.branch(node.body);
      });
      this.branch(node.otherwise);
    } else if (node.kind === 'while') {
      this.expression(node.test, node.line);
      this.branch(node.body);
      this.branch(node.otherwise);
    } else if (node.kind === 'try') {
      const success = this.branch([...node.body, ...node.otherwise]);
      const outcomes = node.handlers.map(({ body }) => this.branch(body));
      for (const name of this.branch(node.last)) this.define(name);
      for (const name of success) if (outcomes.every((names) => names.has(name))) this.define(name);
    }
  }

  private branch(block: Block): Set<string> {
    return this.inBranch(() => {
      for (const each of block) this.statement(each);
    });
  }

  /** Walks what may not run. Returns the names that it assigns, and forgets them. */
  private inBranch(walk: () => void): Set<string> {
    const start = this.journal.length;
    walk();
    const names = new Set(this.journal.splice(start));
    for (const name of names) this.assigned.delete(name);
    return names;
  }

  private define(name: string): void {
    if (!this.assigned.has(name)) this.journal.push(name);
    this.assigned.add(name);
  }

  private assignment(node: Assignment, line: number): void {
    if (node.kind === 'update') this.expression(node.target, line, 'operand');
    this.expression(node.value, line);
    for (const target of node.kind === 'update' ? [node.target] : node.targets) this.target(target, line);
  }

  private target(node: Target, line: number): void {
    if (node.kind === 'name') this.define(node.name);
    else if (node.kind === 'index') this.expression(node, line);
    else for (const each of node.targets) this.target(each, line);
  }

  private expression(node: Expression, line: number, place?: Use['place']): void {
    const levels = node.kind === 'comprehension' ? node.clauses.length + 1 : 1;
    this.depth += levels;
    if (this.depth > MAX_TREE_DEPTH) {
      throw new TemplateSyntaxError(`An expression chains more than ${MAX_TREE_DEPTH} operations`, line);
    }
    if (node.kind === 'name') {
      const { name, line } = node;
      const mayBeParameter = !this.assigned.has(name);
      this.found.uses.push({ name, line, mayBeParameter, place, topLevel: this.topLevel });
    } else if (node.kind === 'call') this.call(node);
    else if (node.kind === 'constant' && typeof node.value === 'string') this.found.strings.add(node.value);
    else if (node.kind === 'attribute') this.found.attributes.push(node);
    else if (node.kind === 'comprehension') this.inBranch(() => this.comprehension(node, line));
    else {
      const placeOfParts = OPERATIONS.has(node.kind) ? 'operand' : undefined;
      for (const part of partsOf(node)) this.expression(part, line, placeOfParts);
    }
    this.depth -= levels;
  }

  private comprehension({ clauses, item }: Comprehension, line: number): void {
    for (const { source, target, conditions } of clauses) {
      this.expression(source, line, 'loop');
      this.target(target, line);
      for (const condition of conditions) this.expression(condition, line);
    }
    this.expression(item, line);
  }

  private call(node: Call): void {
    this.found.calls.push(node);
    const { role } = findFunction(node.name, node.line);
    for (const { name = '', slot, value } of node.args) {
      const isTypeName = node.name === 'Array' && name === 'type' && value.kind === 'name';
      if (isTypeName || (slot !== undefined && DOCUMENTATION.includes(name))) continue;
      const declares = slot === 0 && (role === 'declares' || role === 'types');
      this.expression(value, node.line, declares ? node : undefined);
    }
  }
}
