import type { Values } from '../api.js';
import { type Parameter, seemsRequired } from '../catalogue.js';
import { counted } from '../format.js';
import { button, onSubmit } from '../ui/controls.js';
import { type Child, html } from '../ui/dom.js';
import { ParameterField } from './field.js';

const ALWAYS_SHOWN = 8;

export class ParameterForm {
  readonly element: HTMLFormElement;
  readonly buttons: readonly Child[];
  private readonly fields: ReadonlyMap<string, ParameterField>;

  constructor(parameters: readonly Parameter[], values: Values, submit: () => void) {
    const ordered = parameters.toSorted((a, b) => rankOf(b) - rankOf(a));
    this.fields = new Map(
      ordered.map((each) => [each.name, new ParameterField(each, values.get(each.name) ?? '')]),
    );
    const elements = [...this.fields.values()].map(({ element }) => element);
    const more = elements.splice(ALWAYS_SHOWN);
    const isMoreSet = ordered.slice(ALWAYS_SHOWN).some(({ name }) => values.has(name));
    this.element = html(
      'form',
      {
        id: 'parameters',
        class: 'card parameters',
        'aria-label': 'Parameters',
        hidden: elements.length === 0,
      },
      html('div', { class: 'fields' }, ...elements),
      more.length > 0 &&
        html(
          'details',
          { open: isMoreSet },
          html('summary', {}, counted(more.length, 'more parameter')),
          html('div', { class: 'fields' }, ...more),
        ),
    );
    this.buttons = [
      elements.length > 0 && button('Clear', () => this.write(new Map()), { class: 'quiet' }),
      html('button', { class: 'primary', form: 'parameters' }, 'Run'),
    ];
    onSubmit(this.element, submit);
  }

  read(): Values {
    const filled = [...this.fields].filter(([, field]) => field.value !== '');
    return new Map(filled.map(([name, field]) => [name, field.value]));
  }

  write(values: Values): void {
    for (const [name, field] of this.fields) field.value = values.get(name) ?? '';
  }

  markInvalid(parameter: string | undefined): void {
    for (const [name, field] of this.fields) field.mark(name === parameter);
  }
}

function rankOf(parameter: Parameter): number {
  return seemsRequired(parameter) && (parameter.required || parameter.example !== undefined) ? 1 : 0;
}
