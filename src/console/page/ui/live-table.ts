import { type Child, fill, html } from './dom.js';
import { failure } from './parts.js';
import { type Header, table } from './table.js';

const REFRESH_MILLISECONDS = 3000;

/** A table that loads its items again every few seconds, until the view is left. */
export async function liveTable<Item>(
  signal: AbortSignal,
  load: () => Promise<Item[]>,
  headers: readonly (Header | string)[],
  rowOf: (item: Item) => Child[],
  whenEmpty: HTMLElement,
): Promise<HTMLElement> {
  const card = html('div', { class: 'card' });
  let shown = '';
  const refresh = async (): Promise<void> => {
    const items = await load();
    // Drawing the same again would cost the user their selection and focus.
    if (JSON.stringify(items) === shown) return;
    shown = JSON.stringify(items);
    fill(card, items.length > 0 ? table(headers, items.map(rowOf)) : whenEmpty);
  };
  const keepRefreshing = async (): Promise<void> => {
    await new Promise((resolve) => setTimeout(resolve, REFRESH_MILLISECONDS));
    if (signal.aborted) return;
    if (!document.hidden) {
      await refresh().catch((error) => {
        shown = '';
        fill(card, failure(error));
      });
    }
    keepRefreshing();
  };
  await refresh();
  keepRefreshing();
  return card;
}
