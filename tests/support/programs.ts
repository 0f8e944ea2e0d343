import { accessSync, constants } from 'node:fs';
import { delimiter, join } from 'node:path';

export function findProgram(name) {
  return (process.env.PATH ?? '')
    .split(delimiter)
    .map((folder) => join(folder, name))
    .find(isExecutable);
}

/** For `describe.skipIf(lacks('cc'))`. Says why it skips, and fails instead where skips are not allowed. */
export function lacks(name) {
  if (findProgram(name)) return false;
  if (process.env.PIPEGATE_TEST_NO_SKIP) throw new Error(`${name} is not on the PATH, and no test may skip`);
  console.warn(`Skipping the tests that need ${name}: it is not on the PATH.`);
  return true;
}

function isExecutable(path) {
  try {
    accessSync(path, constants.X_OK);
    return true;
  } catch {
    return false;
  }
}
