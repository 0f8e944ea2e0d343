import { type DestinationStream, type Logger, pino } from 'pino';
import { describeError } from '../base/error.js';

/** Lines are gathered for a moment, because a write for each costs more than a cached request does. */
function standardOutput(): DestinationStream {
  // Past maxLength lines are dropped, so that a reader that has stalled cannot exhaust our memory.
  return pino.destination({
    sync: false,
    minLength: 32 * 1024,
    maxWrite: 64 * 1024,
    periodicFlush: 50,
    maxLength: 64 * 1024 * 1024,
  });
}

/** JSON lines, in which `error` may be anything that was thrown. Standard output is written in the background, and flushed when the process ends. */
export function createLog(level: string, destination: DestinationStream = standardOutput()): Logger {
  return pino(
    {
      level,
      base: undefined,
      timestamp: createTimestamp(),
      serializers: { error: describeError },
      formatters: { level: (label) => ({ level: label }) },
    },
    destination,
  );
}

function createTimestamp(): () => string {
  let millisecond = 0;
  let member = '';
  return () => {
    const now = Date.now();
    if (now !== millisecond) member = `,"time":"${new Date(now).toISOString()}"`;
    millisecond = now;
    return member;
  };
}
