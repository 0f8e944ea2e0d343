import { remember } from '../../base/remember.js';
import { cascadedParameters, possibleTables } from '../../project/cascade.js';
import type { Pipe, PipeNode, Project } from '../../project/project.js';
import { resolveFromNode } from '../../project/resolve.js';
import { findFunction } from '../../template/functions/catalog.js';
import {
  argumentOf,
  type Block,
  type Call,
  type Expression,
  partsOf,
  type Statement,
} from '../../template/syntax/tree.js';
import { branchReadsOf } from '../../template/template.js';
import { findUses } from '../../template/uses.js';

const ERROR_FUNCTIONS = new Set(['error', 'custom_error']);
const NAME_BUILDERS = new Set(['column', 'columns', 'symbol', 'table', 'TABLE']);
const NEVER_MISSING = new Set(['Boolean', 'bool', 'JSON']);

// A memo of a pure function: a Pipe belongs to one Project, and neither ever changes.
const cache = new WeakMap<Pipe, ReadonlySet<string>>();

/** The parameters without which a pipe fails, whatever else is sent. An uncertain one counts as optional. */
export function requiredParameters(project: Project, pipe: Pipe): ReadonlySet<string> {
  const isRequired = (name: string): boolean => new MissingParameter(name, project).fails(pipe, pipe.output);
  return remember(
    cache,
    pipe,
    () => new Set([...cascadedParameters(project, pipe).keys()].filter(isRequired)),
  );
}

/** Decides whether every path through the templates fails when one parameter is not sent. */
class MissingParameter {
  private readonly verdicts = new Map<PipeNode, boolean>();

  constructor(
    private readonly name: string,
    private readonly project: Project,
  ) {}

  fails(pipe: Pipe, node: PipeNode): boolean {
    const cached = this.verdicts.get(node);
    if (cached !== undefined) return cached;
    // Set first, since branches that never run together may read each other.
    this.verdicts.set(node, false);
    const fails = node.template
      ? this.blockFails(node.template.body, pipe, node)
      : possibleTables(node).some((name) => this.readFails(name, pipe, node));
    this.verdicts.set(node, fails);
    return fails;
  }

  private readFails(name: string, pipe: Pipe, node: PipeNode): boolean {
    const source = resolveFromNode(this.project, pipe, node, name);
    return source?.kind === 'node' && this.fails(source.pipe, source.node);
  }

  private blockFails(block: Block, pipe: Pipe, node: PipeNode): boolean {
    const reads = node.template ? branchReadsOf(node.template) : [];
    let isAbsent = true;
    for (const statement of block) {
      const own = reads.filter((read) => read.statement === statement && !read.isGuess && !read.database);
      if (own.some(({ name }) => this.readFails(name, pipe, node))) return true;
      if (isAbsent && this.statementFails(statement, pipe, node)) return true;
      isAbsent &&= !this.mayAssign(statement);
    }
    return false;
  }

  private statementFails(statement: Statement, pipe: Pipe, node: PipeNode): boolean {
    if (statement.kind === 'print')
      return this.isName(statement.value) || this.expressionFails(statement.value);
    if (statement.kind === 'set')
      return statement.assignments.some(({ value }) => this.expressionFails(value));
    if (statement.kind === 'for') return this.expressionFails(statement.source);
    if (statement.kind !== 'if') return false;
    for (const { test, body } of statement.branches) {
      if (this.expressionFails(test)) return true;
      const holds = this.truthOf(test);
      if (holds !== false && !this.blockFails(body, pipe, node)) return false;
      if (holds) return true;
    }
    return this.blockFails(statement.otherwise, pipe, node);
  }

  private mayAssign(statement: Statement): boolean {
    if (statement.kind === 'if') {
      const blocks = [...statement.branches.map(({ body }) => body), statement.otherwise];
      return blocks.flat().some((inner) => this.mayAssign(inner));
    }
    if (statement.kind === 'text' || statement.kind === 'print') return false;
    const value = { kind: 'name', name: this.name, line: 0 } as const;
    const read: Statement = { kind: 'print', value, source: '', line: 0 };
    const body = 'body' in statement ? statement.body : [];
    const isAssigned = !findUses([statement, read]).uses.at(-1)?.mayBeParameter;
    return isAssigned || body.some((inner) => this.mayAssign(inner));
  }

  private expressionFails(node: Expression | undefined): boolean {
    if (!node || node.kind === 'comprehension') return false;
    if (node.kind === 'and' || node.kind === 'or') return this.expressionFails(node.operands[0]);
    if (node.kind === 'choice') return this.expressionFails(node.test);
    if (node.kind === 'call' && (ERROR_FUNCTIONS.has(node.name) || this.requiresValue(node))) return true;
    return partsOf(node).some((part) => this.expressionFails(part));
  }

  private requiresValue(call: Call): boolean {
    const isTyped = findFunction(call.name, call.line).role === 'types' && !NEVER_MISSING.has(call.name);
    if (!(isTyped || NAME_BUILDERS.has(call.name)) || !this.isName(argumentOf(call, 'value'))) return false;
    const [fallback, mustBeDefined] = [argumentOf(call, 'default'), argumentOf(call, 'defined')];
    const hasDefault = fallback && !(fallback.kind === 'constant' && fallback.value === null);
    return !hasDefault && (!mustBeDefined || this.truthOf(mustBeDefined) === true);
  }

  /** Undefined when it depends on something other than the missing parameter. */
  private truthOf(node: Expression): boolean | undefined {
    if (node.kind === 'constant') return Boolean(node.value);
    if (this.isName(node.kind === 'call' && node.name === 'defined' ? node.args[0]?.value : node))
      return false;
    if (node.kind === 'not') {
      const operand = this.truthOf(node.operand);
      return operand === undefined ? undefined : !operand;
    }
    if (node.kind !== 'and' && node.kind !== 'or') return undefined;
    const decisive = node.kind === 'or';
    const operands = node.operands.map((operand) => this.truthOf(operand));
    if (operands.includes(decisive)) return decisive;
    return operands.includes(undefined) ? undefined : !decisive;
  }

  private isName(node: Expression | undefined): boolean {
    return node?.kind === 'name' && node.name === this.name;
  }
}
