const BYTE_UNITS = ['B', 'KB', 'MB', 'GB', 'TB'];

export function count(amount: number): string {
  return amount.toLocaleString('en');
}

export function counted(amount: number, noun: string): string {
  return `${count(amount)} ${noun}${amount === 1 ? '' : 's'}`;
}

export function size(bytes: number): string {
  const power = Math.min(Math.floor(Math.log2(bytes || 1) / 10), BYTE_UNITS.length - 1);
  return `${(bytes / 1024 ** power).toFixed(power === 0 ? 0 : 1)} ${BYTE_UNITS[power]}`;
}

export function duration(seconds: number): string {
  if (seconds < 1) return `${(seconds * 1000).toFixed(seconds < 0.1 ? 1 : 0)} ms`;
  return seconds < 120 ? `${seconds.toFixed(1)} s` : `${Math.round(seconds / 60)} min`;
}

/** ClickHouse's times name no zone. Read and written as UTC, they look the same in every browser. */
export function secondsOf(time: string): number {
  return Date.parse(time.length <= 10 ? time : `${time.replace(' ', 'T').replace(/Z$/, '')}Z`) / 1000;
}

export function timeOf(seconds: number): string {
  return new Date(seconds * 1000).toISOString().slice(0, 19).replace('T', ' ');
}
