import { html } from './dom.js';

export function brand(): HTMLElement {
  const icon = html('img', { src: new URL('icon.svg', import.meta.url).href, alt: '' });
  return html('span', { class: 'brand' }, icon, 'pipegate');
}
