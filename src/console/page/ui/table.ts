import { count } from '../format.js';
import { kindOf, type Result } from '../result.js';
import { button } from './controls.js';
import { type Child, fill, html } from './dom.js';

const PAGE_SIZE = 200;

export interface Header {
  readonly name: string;
  readonly type?: string;
  readonly style?: 'number' | 'code' | 'prose';
}

/** A string stands for a header with only a name. */
export function table(
  columns: readonly (Header | string)[],
  rows: readonly (readonly Child[])[],
): HTMLElement {
  const headers = columns.map((column): Header => (typeof column === 'string' ? { name: column } : column));
  const head = headers.map(({ name, type, style }) =>
    html('th', { scope: 'col', class: style }, name, type ? html('small', { title: type }, type) : null),
  );
  const body = html('tbody');
  const footer = html('footer', { class: 'row' });
  const shown = html('span');
  const showMore = (): void => {
    const from = body.rows.length;
    body.append(...rows.slice(from, from + PAGE_SIZE).map((row) => line(headers, row)));
    shown.textContent = `Showing ${count(body.rows.length)} of ${count(rows.length)}`;
    footer.hidden = body.rows.length === rows.length;
  };
  fill(footer, shown, button('Show more', showMore));
  showMore();
  const element = html('table', {}, html('thead', {}, html('tr', {}, ...head)), body);
  return html('div', { class: 'table' }, html('div', { tabindex: 0 }, element), footer);
}

function line(headers: readonly Header[], row: readonly Child[]): HTMLElement {
  const cells = row.map((cell, index) =>
    html('td', { class: headers[index]?.style }, cell === null ? html('i', {}, 'null') : cell),
  );
  return html('tr', {}, ...cells);
}

export function resultTable({ columns, rows }: Result): HTMLElement {
  return table(
    columns.map((column) => ({ ...column, style: kindOf(column) === 'number' ? 'number' : undefined })),
    rows,
  );
}
