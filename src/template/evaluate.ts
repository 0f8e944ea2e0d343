import type { Budget } from './budget.js';
import { ArgumentFailure, Failure, withParameterName } from './failure.js';
import { findFunction } from './functions/catalog.js';
import { DOCUMENTATION, type Environment } from './functions/function.js';
import { applySign, calculate } from './python/arithmetic.js';
import { compare } from './python/compare.js';
import { formatValue } from './python/format.js';
import { getItem, getSlice, setItem } from './python/subscript.js';
import { toRepr, toText } from './python/text.js';
import { Dict, hashOf, isTrue, iterate, putEntry, Tuple, type Value, ValueSet } from './python/values.js';
import {
  type Argument,
  type Call,
  type Comparison,
  type Comprehension,
  type Expression,
  subjectOf,
  type Target,
} from './syntax/tree.js';
import type { Variables } from './variables.js';

const NO_KEYWORDS: ReadonlyMap<string, Value> = new Map();

/** Evaluates expressions with Python's semantics. */
export class Evaluator {
  private readonly budget: Budget;

  constructor(
    private readonly variables: Variables,
    private readonly environment: Environment,
  ) {
    this.budget = environment.budget;
  }

  evaluate(node: Expression): Value {
    const { budget } = this;
    budget.spend(1);
    switch (node.kind) {
      case 'constant':
        return node.value;
      case 'name':
        return this.variables.read(node.name);
      case 'call':
        return this.call(node);
      case 'comparison':
        return this.compareChain(node);
      case 'and':
      case 'or':
        return this.shortCircuit(node.operands, node.kind === 'or');
      case 'not':
        return !this.holds(node.operand);
      case 'negative':
      case 'positive':
        return applySign(node.kind === 'negative' ? '-' : '+', this.evaluate(node.operand));
      case 'arithmetic':
        return calculate(node.operator, this.evaluate(node.left), this.evaluate(node.right), budget);
      case 'choice':
        return this.evaluate(this.holds(node.test) ? node.yes : node.no);
      case 'index':
        return getItem(this.evaluate(node.target), this.evaluate(node.index), budget);
      case 'attribute':
        throw new Failure('AttributeError', node.message);
      case 'slice':
        return getSlice(this.evaluate(node.target), this.evaluateAll(node.bounds), budget);
      case 'collection':
        return this.collect(node.type, this.evaluateAll(node.items));
      case 'comprehension':
        return this.collect(node.type, this.comprehend(node));
      case 'f-string':
        return budget.join(this.evaluateAll(node.parts).map(String), '');
      case 'field': {
        const value = this.evaluate(node.value);
        const spec = toText(this.evaluate(node.spec), budget);
        return formatValue(node.repr ? toRepr(value, budget) : value, spec, budget);
      }
    }
  }

  holds(node: Expression): boolean {
    return isTrue(this.evaluate(node));
  }

  assign(target: Target, value: Value): void {
    this.budget.spend(1);
    if (target.kind === 'name') {
      this.variables.assigned.set(target.name, value);
    } else if (target.kind === 'index') {
      setItem(this.evaluate(target.target), this.evaluate(target.index), value, this.budget);
    } else {
      const items = [...iterate(value, this.budget)];
      if (items.length !== target.targets.length) {
        throw new Failure(
          'ValueError',
          `Cannot unpack ${items.length} values into ${target.targets.length} names`,
        );
      }
      for (const [at, each] of target.targets.entries()) this.assign(each, items[at] ?? null);
    }
  }

  private evaluateAll(nodes: readonly Expression[]): Value[] {
    return nodes.map((node) => this.evaluate(node));
  }

  private shortCircuit(operands: readonly Expression[], stopsAt: boolean): Value {
    let value: Value = null;
    for (const operand of operands) {
      value = this.evaluate(operand);
      if (isTrue(value) === stopsAt) break;
    }
    return value;
  }

  private compareChain({ first, links }: Comparison): boolean {
    let left = this.evaluate(first);
    for (const { operator, operand } of links) {
      const right = this.evaluate(operand);
      if (!compare(operator, left, right, this.budget)) return false;
      left = right;
    }
    return true;
  }

  private collect(type: Comprehension['type'], items: Value[]): Value {
    if (type === 'list' || type === 'generator') return items;
    if (type === 'tuple') return new Tuple(items);
    if (type === 'set') {
      const set = new ValueSet();
      for (const item of items) {
        const hash = hashOf(item, this.budget);
        if (!set.members.has(hash)) set.members.set(hash, item);
      }
      return set;
    }
    const dict = new Dict();
    for (const item of items) {
      const [key = null, value = null] = iterate(item, this.budget);
      putEntry(dict, key, value, this.budget);
    }
    return dict;
  }

  /** Stops after the first item whose truth is `stopsAt`. Its loop variables are restored afterwards. */
  private comprehend({ item, clauses }: Comprehension, stopsAt?: boolean): Value[] {
    const items: Value[] = [];
    const run = (level: number): boolean => {
      const clause = clauses[level];
      if (!clause) {
        const value = this.evaluate(item);
        items.push(value);
        return isTrue(value) === stopsAt;
      }
      return iterate(this.evaluate(clause.source), this.budget).some((value) => {
        this.assign(clause.target, value);
        return clause.conditions.every((condition) => this.holds(condition)) && run(level + 1);
      });
    };
    const { assigned } = this.variables;
    const outer = clauses
      .flatMap(({ target }) => namesIn(target))
      .map((name) => [name, assigned.get(name)] as const);
    this.budget.spend(outer.length);
    try {
      run(0);
    } finally {
      for (const [name, value] of outer) {
        if (value === undefined) assigned.delete(name);
        else assigned.set(name, value);
      }
    }
    return items;
  }

  private call(node: Call): Value {
    const callee = findFunction(node.name, node.line);
    const args: (Value | undefined)[] = [];
    let keywords: Map<string, Value> | undefined;
    for (const argument of node.args) {
      const { name, slot } = argument;
      if (slot !== undefined && name !== undefined && DOCUMENTATION.includes(name)) continue;
      const value = this.evaluateArgument(node.name, argument, callee.role !== undefined);
      if (slot !== undefined) args[slot] = value;
      else if (name === undefined) args.push(value);
      else keywords = (keywords ?? new Map()).set(name, value);
    }
    try {
      return callee.call(args, this.environment, keywords ?? NO_KEYWORDS);
    } catch (error) {
      const slot = error instanceof ArgumentFailure ? error.slot : 0;
      const badArgument = node.args.find((argument) => argument.slot === slot)?.value;
      throw withParameterName(error, this.variables.asParameter(subjectOf(badArgument)));
    }
  }

  private evaluateArgument(callee: string, { name, value }: Argument, asSent: boolean): Value {
    if (value.kind === 'name' && asSent) {
      this.budget.spend(1);
      // An unquoted type is never a parameter, or a caller could turn an array of values into columns.
      if (callee === 'Array' && name === 'type') return this.variables.assigned.get(value.name) ?? value.name;
      return this.variables.readAsSent(value.name);
    }
    const stopsEarly = value.kind === 'comprehension' && value.type === 'generator';
    if (stopsEarly && (callee === 'any' || callee === 'all')) return this.comprehend(value, callee === 'any');
    return this.evaluate(value);
  }
}

function namesIn(target: Target): string[] {
  if (target.kind === 'unpack') return target.targets.flatMap(namesIn);
  return target.kind === 'name' ? [target.name] : [];
}
