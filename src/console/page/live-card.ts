import { type Child, fill, html } from './dom.js';
import { failure } from './parts.js';

const REFRESH_MILLISECONDS = 3000;

/** A card that loads its items again every few seconds, until the view is left. */
export async function liveCard<Item>(
  signal: AbortSignal,
  load: () => Promise<Item[]>,
  draw: (items: Item[]) => Child,
): Promise<HTMLElement> {
  const card = html('div', { class: 'card' });
  let shown = '';
  const refresh = async (): Promise<void> => {
    const items = await load();
    // Drawing the same again would cost the user their selection and focus.
    if (JSON.stringify(items) === shown) return;
    shown = JSON.stringify(items);
    fill(card, draw(items));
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
