import { ApiError } from '../api.js';
import { button } from './controls.js';
import { type Child, html } from './dom.js';

export type Tone = 'good' | 'bad' | 'busy';

export function brand(): HTMLElement {
  const icon = html('img', { src: new URL('../icon.svg', import.meta.url).href, alt: '' });
  return html('span', { class: 'brand' }, icon, 'pipegate');
}

export function heading(title: string, description?: string | null, ...actions: Child[]): HTMLElement {
  return html(
    'header',
    { class: 'heading row' },
    html('div', {}, html('h1', { tabindex: -1 }, title), description ? prose(description) : null),
    html('div', { class: 'row' }, ...actions),
  );
}

/** Descriptions put names in backticks. */
function prose(text: string): HTMLElement {
  const pieces = text.split(/`([^`]+)`/);
  return html('p', {}, ...pieces.map((piece, index) => (index % 2 ? html('code', {}, piece) : piece)));
}

export function page(...children: Child[]): HTMLElement {
  return html('div', { class: 'page' }, ...children);
}

export function card(title: string, ...children: Child[]): HTMLElement {
  return html('section', { class: 'card', 'aria-label': title }, html('h2', {}, title), ...children);
}

export function tiles(figures: Readonly<Record<string, string>>): HTMLElement {
  const items = Object.entries(figures).map(([label, value]) =>
    html('div', {}, html('dt', {}, label), html('dd', {}, value)),
  );
  return html('dl', { class: 'tiles' }, ...items);
}

export function badge(text: string, tone?: Tone): HTMLElement {
  return html('span', { class: 'badge', 'data-tone': tone }, text);
}

export function empty(title: string, advice: string): HTMLElement {
  return html('div', { class: 'state' }, html('strong', {}, title), html('p', {}, advice));
}

export function loading(): HTMLElement {
  return html('div', { class: 'state loading', role: 'status' }, 'Loading…');
}

export function failure(error: unknown, retry?: () => void): HTMLElement {
  const apiError = error instanceof ApiError ? error : undefined;
  return html(
    'div',
    { class: 'failure', role: 'alert' },
    html('strong', {}, apiError ? `The gateway answered ${apiError.status}` : 'That did not work'),
    html('p', {}, error instanceof Error ? error.message : String(error)),
    apiError?.requestId ? html('small', {}, `Request ${apiError.requestId}`) : null,
    retry && button('Try again', retry),
  );
}

/** Shows a spinner until `content` settles, and then the content or its error. */
export function pending(content: Promise<Node>): HTMLElement {
  const placeholder = loading();
  content.catch(failure).then((node) => placeholder.replaceWith(node));
  return placeholder;
}
