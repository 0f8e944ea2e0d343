import { type Child, fill, html } from './dom.js';

export function button(label: string, press: () => void, attributes = {}): HTMLButtonElement {
  const element = html('button', { type: 'button', ...attributes }, label);
  element.addEventListener('click', press);
  return element;
}

/** A labelled list of `[value, label]`. */
export function choice(
  label: string,
  options: readonly (readonly [string, string])[],
  chosen: string,
  choose: (value: string) => void,
): HTMLElement {
  const select = html(
    'select',
    { 'aria-label': label },
    ...options.map(([value, text]) => html('option', { value, selected: value === chosen }, text)),
  );
  select.addEventListener('change', () => choose(select.value));
  return html('label', { class: 'choice' }, label, select);
}

export function onSubmit(form: HTMLFormElement, submit: () => void): void {
  form.addEventListener('submit', (event) => {
    event.preventDefault();
    submit();
  });
}

export class Tabs {
  readonly list = html('div', { role: 'tablist' });
  readonly panel = html('div', { role: 'tabpanel' });
  private readonly buttons: HTMLButtonElement[];

  constructor(labels: readonly string[], choose: (label: string) => void) {
    this.buttons = labels.map((label) => button(label, () => choose(label), { role: 'tab' }));
    fill(this.list, ...this.buttons);
    this.list.addEventListener('keydown', (event) => this.move(event));
  }

  show(label: string, ...content: Child[]): void {
    for (const tab of this.buttons) {
      tab.ariaSelected = String(tab.textContent === label);
      tab.tabIndex = tab.textContent === label ? 0 : -1;
    }
    this.panel.ariaLabel = label;
    fill(this.panel, ...content);
  }

  private move({ key }: KeyboardEvent): void {
    const step = { ArrowLeft: -1, ArrowRight: 1 }[key];
    if (!step) return;
    const current = this.buttons.findIndex((tab) => tab.tabIndex === 0);
    const next = this.buttons.at((current + step) % this.buttons.length);
    next?.click();
    next?.focus();
  }
}

export function codeBlock(title: string, text: string): HTMLElement {
  const code = html('pre', { tabindex: 0 }, text);
  const copy = button('Copy', async () => {
    try {
      await navigator.clipboard.writeText(text);
      copy.textContent = 'Copied';
    } catch {
      // There is no clipboard over plain HTTP, except on loopback.
      getSelection()?.selectAllChildren(code);
      copy.textContent = 'Selected';
    }
  });
  copy.addEventListener('blur', () => fill(copy, 'Copy'));
  return html('figure', { class: 'code' }, html('figcaption', {}, title, copy), code);
}
