import { type DestinationStream, type Logger, pino } from 'pino';

/** JSON lines. Standard output is written in the background, and flushed when the process ends. */
export function createLog(
  level: string,
  destination: DestinationStream = pino.destination({ sync: false }),
): Logger {
  return pino(
    {
      level,
      base: undefined,
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (label) => ({ level: label }) },
    },
    destination,
  );
}
