import type { GatewayError } from '../base/error.js';
import type { Budget } from './budget.js';
import type { Evaluator } from './evaluate.js';
import { isCatchable, isCaughtBy, withParameterName } from './failure.js';
import { extend } from './functions/collection-methods.js';
import { calculate } from './python/arithmetic.js';
import { getItem, setItem } from './python/subscript.js';
import { iterate, type Value } from './python/values.js';
import type { SqlWriter } from './sql-writer.js';
import {
  type Assignment,
  type Block,
  type Expression,
  type For,
  type Statement,
  subjectOf,
  type Try,
  type Update,
} from './syntax/tree.js';
import type { Variables } from './variables.js';

/** How a block ended, when not by reaching its end. */
type Jump = 'break' | 'continue' | undefined;

/** Throwing a JavaScript error costs far more than an ordinary step. */
const STEPS_PER_FAILURE = 100;

/** Runs statements, writing their SQL. */
export class Executor {
  constructor(
    private readonly evaluator: Evaluator,
    private readonly variables: Variables,
    private readonly output: SqlWriter,
    private readonly budget: Budget,
  ) {}

  run(block: Block): Jump {
    for (const statement of block) {
      this.budget.spend(1);
      const jump = this.execute(statement);
      if (jump) return jump;
    }
    return undefined;
  }

  private execute(statement: Statement): Jump {
    switch (statement.kind) {
      case 'text':
        this.output.writeText(statement);
        return undefined;
      case 'print':
        this.print(statement.value, statement.source);
        return undefined;
      case 'set':
        for (const assignment of statement.assignments) this.assign(assignment);
        return undefined;
      case 'if': {
        const branch = statement.branches.find(({ test }) => this.evaluator.holds(test));
        return this.run(branch?.body ?? statement.otherwise);
      }
      case 'for':
        return this.loop(statement);
      case 'while':
        while (this.evaluator.holds(statement.test)) {
          if (this.run(statement.body) === 'break') return undefined;
        }
        return this.run(statement.otherwise);
      case 'try':
        return this.attempt(statement);
      case 'break':
      case 'continue':
        return statement.kind;
    }
  }

  private print(expression: Expression, source: string): void {
    const value = this.evaluator.evaluate(expression);
    try {
      this.output.writeValue(value, source);
    } catch (error) {
      throw withParameterName(error, this.variables.asParameter(subjectOf(expression)));
    }
  }

  private loop({ target, source, body, otherwise }: For): Jump {
    for (const item of iterate(this.evaluator.evaluate(source), this.budget)) {
      this.evaluator.assign(target, item);
      if (this.run(body) === 'break') return undefined;
    }
    return this.run(otherwise);
  }

  private attempt({ body, handlers, otherwise, last }: Try): Jump {
    const first = this.outcomeOf(body);
    let outcome = first;
    if (first === undefined) outcome = this.outcomeOf(otherwise);
    else if (typeof first === 'object') {
      const handler = handlers.find(({ classes }) => isCaughtBy(first, classes));
      if (handler) outcome = this.outcomeOf(handler.body);
    }
    const result = this.run(last) ?? outcome;
    if (typeof result === 'object') throw result;
    return result;
  }

  private outcomeOf(block: Block): Jump | GatewayError {
    try {
      return this.run(block);
    } catch (error) {
      if (!isCatchable(error)) throw error;
      this.budget.spend(STEPS_PER_FAILURE);
      return error;
    }
  }

  private assign(assignment: Assignment): void {
    if (assignment.kind === 'update') {
      this.update(assignment);
      return;
    }
    const value = this.evaluator.evaluate(assignment.value);
    for (const target of assignment.targets) this.evaluator.assign(target, value);
  }

  private update({ target, operator, value }: Update): void {
    const { evaluator, budget } = this;
    const updated = (old: Value): Value => {
      const operand = evaluator.evaluate(value);
      if (operator !== '+' || !Array.isArray(old)) return calculate(operator, old, operand, budget);
      extend(old, operand, budget);
      return old;
    };
    if (target.kind === 'name') {
      evaluator.assign(target, updated(evaluator.evaluate(target)));
      return;
    }
    const container = evaluator.evaluate(target.target);
    const index = evaluator.evaluate(target.index);
    setItem(container, index, updated(getItem(container, index, budget)), budget);
  }
}
