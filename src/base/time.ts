const TIME = /^(\d{4}-\d\d-\d\d)(?:[ T](\d\d:\d\d(?::\d\d(?:\.\d+)?)?) ?(Z|[+-]\d\d:\d\d)?)?$/;

/** Unix milliseconds as the API writes a time: `2026-01-23 10:30:00.000000`, in UTC. */
export function formatTime(milliseconds: number): string {
  return new Date(milliseconds).toISOString().replace('T', ' ').replace('Z', '000');
}

/** A date, perhaps with a time and an offset, as Unix milliseconds. NaN for other text. */
export function parseTime(text: string): number {
  const [, date, time = '00:00', zone = 'Z'] = TIME.exec(text) ?? [];
  return date ? Date.parse(`${date}T${time}${zone}`) : Number.NaN;
}
