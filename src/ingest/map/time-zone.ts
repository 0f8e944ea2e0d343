import { LRUCache } from 'lru-cache';

const DAY = 86_400;

/**
 * Turns a zone's clock time into an instant, both as seconds since 1970. A time that the clocks skip gives
 * undefined, and one that they repeat gives the earlier instant, as in ClickHouse.
 */
export function clockReader(timeZone: string): (clock: number) => number | undefined {
  const format = new Intl.DateTimeFormat('en-US', { timeZone, timeZoneName: 'longOffset' });

  function offsetAt(instant: number): number {
    const [, sign, hours = 0, minutes = 0, seconds = 0] =
      /GMT([-+−])(\d+):(\d+)(?::(\d+))?/.exec(format.format(instant * 1000)) ?? [];
    return (sign === '+' ? 1 : -1) * (Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds));
  }

  const offsetsAround = new LRUCache<number, readonly [before: number, after: number]>({
    max: 1000,
    memoMethod: (day) => [offsetAt((day - 1) * DAY), offsetAt((day + 2) * DAY)],
  });

  return (clock) => {
    const [before, after] = offsetsAround.memo(Math.floor(clock / DAY));
    if (before === after) return clock - before;
    return [clock - before, clock - after].find((instant) => instant + offsetAt(instant) === clock);
  };
}
