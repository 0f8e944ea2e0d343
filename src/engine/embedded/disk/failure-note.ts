import { writeFileSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { listFolder } from './data-folder.js';

const NAME = /^failed-write-(\d+)-(\d+)$/;

/** Unix milliseconds. Nothing that was committed between them has been reported as stored. */
export interface Unconfirmed {
  readonly after: number;
  readonly until: number;
}

/** The times are in the name of an empty file, which a full disk most often still takes. */
export function noteFailedWrite(scratch: string, lastGoodCheck: number): void {
  try {
    writeFileSync(join(scratch, `failed-write-${lastGoodCheck + 1}-${Date.now() + 1000}`), '');
  } catch {
    // Without it, the next start repairs less.
  }
}

/** Gives the note of the last process, if it left one, and removes it once `repair` has succeeded. */
export async function withFailureNote<Result>(
  scratch: string,
  repair: (unconfirmed: Unconfirmed | undefined) => Promise<Result>,
): Promise<Result> {
  const notes = (await listFolder(scratch)).filter((file) => NAME.test(basename(file))).sort();
  const [, after, until] = NAME.exec(basename(notes.at(-1) ?? '')) ?? [];
  const result = await repair(
    after === undefined ? undefined : { after: Number(after), until: Number(until) },
  );
  for (const note of notes) await rm(note);
  return result;
}
