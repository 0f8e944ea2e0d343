import { Budget, DEFAULT_LIMITS, type Limits } from './budget.js';
import { Evaluator } from './evaluate.js';
import { Executor } from './execute.js';
import type { Directives } from './functions/function.js';
import type { Parameters } from './parameters.js';
import { type PrintedValue, SqlWriter } from './sql-writer.js';
import type { Template } from './template.js';
import { Variables } from './variables.js';

export interface RenderContext {
  readonly parameters: Parameters;
  readonly secrets: ReadonlyMap<string, string>;
  /** Use placeholders for missing values and secrets, to check a pipe without a request. */
  readonly placeholders?: boolean;
  readonly limits?: Limits;
}

export interface Rendered {
  readonly sql: string;
  readonly printed: readonly PrintedValue[];
  /** ClickHouse query parameters, by name. A name has the same value in every node. */
  readonly secrets: Readonly<Record<string, string>>;
  readonly maxThreads?: number;
  readonly cacheSeconds?: number;
  /** The request names whose value, or absence, this rendering looked at. */
  readonly parametersRead: ReadonlySet<string>;
}

/** Fails with a `GatewayError`. It changes neither the template nor the parameters. */
export function renderTemplate(template: Template, context: RenderContext): Rendered {
  const { parameters, secrets, placeholders = false, limits = DEFAULT_LIMITS } = context;
  const budget = new Budget(limits);
  const directives: Directives = { secrets: new Map() };
  const variables = new Variables(template, parameters, placeholders, budget);
  const output = new SqlWriter(limits.sqlBytes, budget);
  const environment = { budget, placeholders, secrets, directives, requiredNames: template.requiredNames };
  new Executor(new Evaluator(variables, environment), variables, output, budget).run(template.body);
  return {
    sql: output.sql,
    printed: output.printed,
    secrets: Object.fromEntries(directives.secrets),
    maxThreads: directives.maxThreads,
    cacheSeconds: directives.cacheSeconds,
    parametersRead: new Set(variables.sent.keys()),
  };
}
