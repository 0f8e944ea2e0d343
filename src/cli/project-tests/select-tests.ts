import { posix } from 'node:path';
import { GatewayError } from '../../base/error.js';
import type { TestCase, TestFile } from './test-file.js';

/**
 * The cases that any of `names` names, and whose path or name contains `filter`. A name that matches
 * nothing is an error, so that a typing mistake cannot pass.
 */
export function selectTests(files: readonly TestFile[], names: readonly string[], filter = ''): TestFile[] {
  if (names.length === 0 && filter === '') return [...files];
  const unknown = names.find((name) => !files.some((file) => file.cases.some(isNamed(file, [name]))));
  if (unknown !== undefined)
    throw new GatewayError('not_found', `No test file or case is named "${unknown}"`);
  const contains = (text: string): boolean => text.toLowerCase().includes(filter.toLowerCase());
  const selected = files
    .map((file) => {
      const named = names.length > 0 ? file.cases.filter(isNamed(file, names)) : file.cases;
      return { ...file, cases: named.filter(({ name }) => contains(file.path) || contains(name)) };
    })
    .filter((file) => file.cases.length > 0);
  if (selected.length === 0) throw new GatewayError('not_found', `No test matches "${filter}"`);
  return selected;
}

function isNamed({ path }: TestFile, names: readonly string[]): (test: TestCase) => boolean {
  const { base, name: stem } = posix.parse(path);
  return (test) => names.some((name) => [test.name, stem, base, path].includes(name.replace(/^\.\//, '')));
}
