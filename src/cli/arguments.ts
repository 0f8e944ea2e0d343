import { InvalidArgumentError } from 'commander';

export type NameValue = [name: string, value: string];

const UNIT_SECONDS: Readonly<Record<string, number>> = { '': 1, s: 1, m: 60, h: 3600, d: 86_400 };

export function addText(text: string, earlier: string[] = []): string[] {
  return [...earlier, text];
}

export function addNameValue(text: string, earlier: NameValue[] = []): NameValue[] {
  const mark = text.indexOf('=');
  if (mark < 1) throw new InvalidArgumentError('Write it as name=value.');
  return [...earlier, [text.slice(0, mark), text.slice(mark + 1)]];
}

/** In seconds. */
export function parseDuration(text: string): number {
  const [, amount, unit = ''] = /^([1-9]\d{0,8})([smhd]?)$/.exec(text) ?? [];
  if (amount === undefined) throw new InvalidArgumentError('Write it as 90s, 15m, 12h or 7d.');
  return Number(amount) * (UNIT_SECONDS[unit] ?? 1);
}

export function parseRate(text: string): number {
  const rate = Number(text);
  if (!(rate > 0 && Number.isFinite(rate))) throw new InvalidArgumentError('It must be a number above zero.');
  return rate;
}

export function parsePort(text: string): string {
  if (!/^\d+$/.test(text) || Number(text) > 65_535)
    throw new InvalidArgumentError('A port is a number from 0 to 65535.');
  return text;
}
