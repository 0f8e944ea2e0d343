import { GatewayError } from '../error.js';
import type { Parameters } from './parameters.js';
import type { Template } from './template.js';

export interface RenderContext {
  readonly parameters: Parameters;
  readonly secrets: ReadonlyMap<string, string>;
  /** Stands in for missing values, to check a pipe without a request. */
  readonly placeholders?: boolean;
  readonly limits?: { readonly steps: number; readonly sqlBytes: number };
}

export interface Rendered {
  readonly sql: string;
  /** ClickHouse query parameters, by name. */
  readonly secrets: Readonly<Record<string, string>>;
  readonly maxThreads?: number;
  readonly cacheSeconds?: number;
  /** The request names whose value, or absence, this rendering looked at. */
  readonly parametersRead: ReadonlySet<string>;
}

export function renderTemplate(_template: Template, _context: RenderContext): Rendered {
  throw new GatewayError(400, 'Templates are not built yet');
}
