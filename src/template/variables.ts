import type { TemplateAnalysis } from './analyse.js';
import type { Budget } from './budget.js';
import { elementType } from './functions/scalar-types.js';
import { readElements } from './functions/type-functions.js';
import { type Parameters, Repeated } from './parameters.js';
import { fromJson } from './python/json-values.js';
import { Placeholder, type Value } from './python/values.js';

/** The variables of one rendering. A name holds the request's value until the template assigns it. */
export class Variables {
  readonly assigned = new Map<string, Value>();
  /** Each parameter that was looked at, as it was sent. */
  readonly sent = new Map<string, Value>();
  private readonly lists = new Map<string, Value>();

  constructor(
    private readonly analysis: TemplateAnalysis,
    private readonly parameters: Parameters,
    private readonly placeholders: boolean,
    private readonly budget: Budget,
  ) {}

  read(name: string): Value {
    const value = this.readAsSent(name);
    const type = this.analysis.listTypes.get(name);
    if (type === undefined || typeof value !== 'string' || this.assigned.has(name)) return value;
    let list = this.lists.get(name);
    if (list === undefined) {
      const elements = readElements(value, elementType(type), this.budget);
      list = Array.isArray(elements) ? elements : value;
      this.lists.set(name, list);
    }
    return list;
  }

  /** As `read`, but a parameter that `Array` turns into a list keeps its text. */
  readAsSent(name: string): Value {
    const known = this.assigned.has(name) ? this.assigned.get(name) : this.sent.get(name);
    if (known !== undefined) return known;
    if (name === 'token') return null;
    const value = this.fetch(name);
    this.sent.set(name, value);
    return value;
  }

  /** The name, if it stands for a request parameter that this rendering has read. */
  asParameter(name: string | undefined): string | undefined {
    return name !== undefined && this.sent.has(name) ? name : undefined;
  }

  private fetch(name: string): Value {
    const value = this.parameters.get(name) ?? null;
    if (value === null) return this.placeholders ? new Placeholder() : null;
    if (!(value instanceof Repeated)) return fromJson(value, this.budget);
    return this.analysis.arrayNames.has(name) ? value.values.join(',') : (value.values.at(-1) ?? null);
  }
}
