import { type Parameter, textOf } from '../catalogue.js';
import { html } from '../ui/dom.js';

type Control = HTMLInputElement | HTMLSelectElement | HTMLTextAreaElement;

const PICKERS: Readonly<Record<string, { type: string; step?: number }>> = {
  Date: { type: 'date' },
  DateTime: { type: 'datetime-local', step: 1 },
  DateTime64: { type: 'datetime-local', step: 0.001 },
};

// Numbers are typed as text, which keeps every digit of a large one.
const NUMBERS = [
  { types: /^UInt/, pattern: '\\d+', inputmode: 'numeric', title: 'A whole number, 0 or more' },
  { types: /^Int/, pattern: '-?\\d+', title: 'A whole number' },
  { types: /^Float/, pattern: '-?(\\d+\\.?\\d*|\\.\\d+)([eE][+\\-]?\\d+)?', title: 'A number' },
];

/** One parameter's control. Empty means not sent. */
export class ParameterField {
  readonly element: HTMLElement;
  private control: Control;

  constructor(
    private readonly parameter: Parameter,
    value: string,
  ) {
    const { name, type, required } = parameter;
    const hint = hintOf(parameter);
    this.control = controlFor(parameter, value);
    this.element = html(
      'label',
      { class: 'field' },
      html(
        'span',
        {},
        html('b', {}, name),
        html('code', {}, required && parameter.default === undefined ? `${type}, required` : type),
      ),
      this.control,
      html('small', { title: hint }, hint),
    );
  }

  get value(): string {
    const { type, value } = this.control;
    if (type !== 'datetime-local') return value;
    return value.replace(/T(\d\d:\d\d)$/, 'T$1:00').replace('T', ' ');
  }

  set value(value: string) {
    if (value === this.value) return;
    const control = controlFor(this.parameter, value);
    this.control.replaceWith(control);
    this.control = control;
  }

  mark(isInvalid: boolean): void {
    this.control.ariaInvalid = String(isInvalid);
    if (isInvalid) this.element.closest('details')?.setAttribute('open', '');
  }
}

function controlFor(parameter: Parameter, value: string): Control {
  const control = typedControl(parameter, value);
  control.value = control.type === 'datetime-local' ? value.replace(' ', 'T') : value;
  // A picker drops a value that it cannot show, and a line of text drops line breaks.
  const isKept = control.type.startsWith('date')
    ? control.value !== '' || value === ''
    : control.value === value;
  const kept = isKept ? control : html('textarea', { rows: 1 }, value);
  kept.ariaLabel = parameter.name;
  return kept;
}

function typedControl(parameter: Parameter, value: string): Control {
  const { type } = parameter;
  const placeholder = textOf(parameter.default);
  const options = type === 'Boolean' ? ['true', 'false'] : parameter.enum?.map(textOf);
  if (options && !type.startsWith('Array')) {
    const labelOf = (option: string): string =>
      option || (placeholder ? `Default (${placeholder})` : 'Not set');
    const values = [...new Set(['', ...options, value])];
    return html('select', {}, ...values.map((option) => html('option', { value: option }, labelOf(option))));
  }
  if (type === 'JSON') return html('textarea', { rows: 1, placeholder, spellcheck: 'false' });
  const { pattern, inputmode, title } = NUMBERS.find(({ types }) => types.test(type)) ?? {};
  const typing = { pattern, inputmode, title, ...PICKERS[type] };
  return html('input', { ...typing, placeholder, autocomplete: 'off', spellcheck: 'false' });
}

function hintOf({ type, description, default: fallback }: Parameter): string {
  const hints = [
    description,
    type.startsWith('Array') && 'Separate with commas',
    PICKERS[type] && fallback !== undefined && `Default: ${textOf(fallback)}`,
  ];
  return hints.filter(Boolean).join(' · ');
}
