import { randomBytes } from 'node:crypto';

const MARKER = 'rehearsal_';

/** For the names of short-lived tables. The next start drops any that an interrupted one left behind. */
export function scratchPrefix(): string {
  return `${MARKER}${randomBytes(4).toString('hex')}_`;
}

export function isScratch(name: string): boolean {
  return name.startsWith(MARKER);
}
