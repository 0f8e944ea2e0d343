import { parse } from 'dotenv';

/** The `NAME=value` lines of a file such as `.env.local`. Nothing is expanded, and no environment changes. */
export function parseDotenv(text: string): Map<string, string> {
  return new Map(Object.entries(parse(text)));
}
