import { mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { onTestFinished } from 'vitest';
import { removeFolder, writeFolder } from './gateway.js';

/** The code blocks of a page, in one language. */
export function examplesIn(page, language) {
  const blocks = readFileSync(`docs/${page}.md`, 'utf8').matchAll(/^```(\w*)\n(.*?)^```$/gms);
  return [...blocks].filter((block) => block[1] === language).map((block) => block[2]);
}

/** A folder, for one test, in which this package and `packages` are installed. */
export function application(files, packages = []) {
  const dir = writeFolder({ 'package.json': '{"type": "module"}', ...files });
  onTestFinished(() => removeFolder(dir));
  mkdirSync(join(dir, 'node_modules'));
  symlinkSync(resolve('.'), join(dir, 'node_modules/pipegate'));
  for (const name of packages) symlinkSync(resolve('node_modules', name), join(dir, 'node_modules', name));
  return dir;
}
