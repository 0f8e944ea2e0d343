import { urlOf } from './api.js';
import { counted, duration, size } from './format.js';
import { fill, html } from './ui/dom.js';

const POLL_MS = 5000;

interface Health {
  readonly error?: string;
  readonly detached_parts?: number;
  readonly spool?: { readonly bytes: number; readonly max_bytes: number; readonly oldest_seconds: number };
}

/** What `/v0/health` has to report, kept current while it is on the page. It is hidden while all is well. */
export function healthBanner(): HTMLElement {
  const banner = html('aside', { class: 'banner row', 'aria-label': 'Health', hidden: true });
  const update = async (): Promise<void> => {
    const health: Health = await fetch(urlOf('v0/health'), { cache: 'no-store' })
      .then((response) => response.json())
      .catch(() => ({}));
    const notes = notesOf(health);
    fill(banner, ...notes.map((note) => html('span', {}, note)));
    banner.hidden = notes.length === 0;
    setTimeout(() => banner.isConnected && update(), POLL_MS);
  };
  void update();
  return banner;
}

function notesOf({ error, detached_parts: parts, spool }: Health): string[] {
  const notes = error ? [`${error}.`] : [];
  if (spool?.bytes)
    notes.push(
      `The spool holds ${size(spool.bytes)} of events, of ${size(spool.max_bytes)} at most. The oldest has waited ${duration(spool.oldest_seconds)}.`,
    );
  if (parts) notes.push(`Broken or detached: ${counted(parts, 'part')}. The log names each.`);
  return notes;
}
