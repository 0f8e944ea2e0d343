import { button } from './controls.js';

const KEY = 'pipegate theme';
const THEMES = ['auto', 'light', 'dark'];

function currentTheme(): string {
  return THEMES.find((theme) => theme === localStorage.getItem(KEY)) ?? 'auto';
}

export function applyTheme(): void {
  document.documentElement.dataset.theme = currentTheme();
  dispatchEvent(new Event('themechange'));
}

export function themeButton(): HTMLElement {
  const label = (): string => `Theme: ${currentTheme()}`;
  const next = (): void => {
    localStorage.setItem(KEY, THEMES[THEMES.indexOf(currentTheme()) + 1] ?? 'auto');
    applyTheme();
    element.textContent = label();
  };
  const element = button(label(), next, { class: 'quiet' });
  return element;
}

/** A canvas does not follow the style sheet by itself. */
export function onThemeChange(redraw: () => void, signal: AbortSignal): void {
  addEventListener('themechange', redraw, { signal });
  matchMedia('(prefers-color-scheme: dark)').addEventListener('change', redraw, { signal });
}

/** What a colour of the style sheet is in the present theme. */
export function colourOf(name: string): string {
  const { body } = document;
  body.style.outlineColor = `var(--${name})`;
  return getComputedStyle(body).outlineColor;
}
