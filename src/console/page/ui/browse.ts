import { linkTo } from '../route.js';
import { type Child, fill, html } from './dom.js';
import { empty, page } from './parts.js';

interface ListItem {
  readonly name: string;
  readonly description: string | null;
}

interface BrowseOptions<Item> {
  readonly section: 'endpoints' | 'datasources';
  readonly items: readonly Item[];
  /** By default the first. */
  readonly chosen: string | undefined;
  readonly note?: (item: Item) => Child;
  readonly details: (item: Item) => HTMLElement;
}

/** A list to search, beside the details of one item. */
export function browse<Item extends ListItem>(options: BrowseOptions<Item>): HTMLElement {
  const { section, items, note, details } = options;
  if (items.length === 0)
    return page(empty(`No ${section}`, 'The project has none, or this token may not read them.'));
  const chosen = options.chosen ?? items[0]?.name;
  const links = new Map(
    items.map((item) => {
      const attributes = { href: linkTo(section, item.name), 'aria-current': item.name === chosen && 'page' };
      return [item, html('a', attributes, html('span', { title: item.name }, item.name), note?.(item))];
    }),
  );
  const item = items.find(({ name }) => name === chosen);
  const missing = empty(`There is no ${chosen} here`, 'It does not exist, or this token may not read it.');
  return html('div', { class: 'browse' }, searchable(section, links), item ? details(item) : page(missing));
}

function searchable(section: string, links: ReadonlyMap<ListItem, HTMLElement>): HTMLElement {
  const label = `Search ${section}`;
  const search = html('input', { type: 'search', placeholder: label, 'aria-label': label });
  const list = html('nav', { 'aria-label': section }, ...links.values());
  search.addEventListener('input', () => {
    const words = search.value.toLowerCase().split(/\s+/);
    const found = [...links].filter(([{ name, description }]) =>
      words.every((word) => `${name} ${description ?? ''}`.toLowerCase().includes(word)),
    );
    fill(list, ...found.map(([, link]) => link), found.length === 0 && html('p', {}, 'Nothing matches.'));
  });
  const side = html('aside', {}, html('div', { class: 'search' }, search, html('kbd', {}, '/')), list);
  side.addEventListener('keydown', (event) => {
    const focusable: (EventTarget | null)[] = [search, ...list.querySelectorAll('a')];
    if (event.key === 'Enter' && event.target === search) list.querySelector('a')?.click();
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    const next = step && focusable[focusable.indexOf(event.target) + step];
    if (!(next instanceof HTMLElement)) return;
    event.preventDefault();
    next.focus();
  });
  return side;
}
