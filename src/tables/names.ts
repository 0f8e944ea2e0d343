/** No datasource can have a hyphen in its name. */
const SWAP_PREFIX = 'pipegate-';
const OWNED = /^staging_([0-9a-z]{26})_[0-9a-f]+_\w+$/;
/** The other two are what earlier releases called them. */
const UNOWNED = /^(scratch|rehearsal|trial_insert)_/;

/**
 * A temporary table beside the real ones, since a swap must stay within one database. Only the holder of the
 * deployment lock makes or drops these. `next` is the role of the table that will replace `subject`.
 */
export function swapName(role: string, subject: string | number): string {
  return `${SWAP_PREFIX}${role}-${subject}`;
}

export function isSwapName(name: string): boolean {
  return name.startsWith(SWAP_PREFIX);
}

/** Begins the name of a temporary table in the state database. Only one that may live long names its gateway. */
export function ownerPrefix(gateway: string | undefined): string {
  return gateway === undefined ? 'scratch_' : `staging_${gateway}_`;
}

export function ownerOf(name: string): string | undefined {
  return OWNED.exec(name)?.[1];
}

export function isUnowned(name: string): boolean {
  return UNOWNED.test(name);
}
