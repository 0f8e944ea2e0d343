import { GatewayError } from '../base/error.js';

export class TemplateSyntaxError extends GatewayError {
  /** Counted from 1, within the template's source. */
  readonly line: number;

  constructor(message: string, line: number) {
    super('template_error', message);
    this.name = 'TemplateSyntaxError';
    this.line = line;
  }
}
