import { join, posix } from 'node:path';
import type { z } from 'zod';
import { invalidArgument } from '../../base/error.js';
import { suggest } from '../../base/suggest.js';
import { findPipe } from '../../project/find.js';
import type { Pipe, Project } from '../../project/project.js';
import { CLASSIC_CASE, runClassicCase } from './classic-case.js';
import { FORWARD_CASE, type Recorded, runForwardCase } from './forward-case.js';
import { type TestCase, type TestFile, unreadableCase } from './test-file.js';
import { readTextFile } from './text-file.js';
import { changeYamlList, readYaml } from './yaml-list.js';

/** A list of Forward cases, for the pipe that the file is named after, or of Classic ones. */
export async function readYamlFile(folder: string, path: string, project: Project): Promise<TestFile> {
  const file = await readTextFile(join(folder, path));
  const items = readYaml(file.text) ?? [];
  const { name } = posix.parse(path);
  const pipe = findPipe(project, name);
  const isClassic = Array.isArray(items) && items.some((item) => classicEntry(item));
  if (isClassic) return { path, cases: items.map(classicCase), warnings: uncheckedLimits(items) };
  if (!pipe) {
    const reason =
      name === 'regression'
        ? 'regression tests replay live requests, and are not supported.'
        : `there is no pipe "${name}".${suggest(name, project.pipes.keys())}`;
    return { path, cases: [], warnings: [`skipped: ${reason}`] };
  }
  if (!Array.isArray(items)) throw invalidArgument('It must be a list: start each case with "- name:"');
  const changes = new Map<number, Recorded>();
  return {
    path,
    cases: items.map((item, at) => forwardCase(item, at, pipe, (keys) => changes.set(at, keys))),
    save: async () => file.write(changeYamlList(file.text, changes, file.newline)),
  };
}

function forwardCase(item: unknown, at: number, pipe: Pipe, record: (keys: Recorded) => void): TestCase {
  const name = isObject(item) && typeof item.name === 'string' ? item.name : `case ${at + 1}`;
  const { data, error } = FORWARD_CASE.safeParse(item);
  if (error) return unreadableCase(name, describeIssues(error));
  return { name, run: (client) => runForwardCase(client, pipe, data, record) };
}

function classicCase(item: unknown, at: number): TestCase {
  const entry = classicEntry(item);
  if (!entry)
    return unreadableCase(`case ${at + 1}`, 'A Classic case is a name with "sql" indented under it');
  const [name, settings] = entry;
  const { data, error } = CLASSIC_CASE.safeParse(settings);
  if (error) return unreadableCase(name, describeIssues(error));
  return { name, run: (client) => runClassicCase(client, data) };
}

function classicEntry(item: unknown): [name: string, settings: Record<string, unknown>] | undefined {
  const [first, ...others] = isObject(item) ? Object.entries(item) : [];
  if (!first || others.length > 0 || first[0] === 'parameters') return undefined;
  return isObject(first[1]) ? [first[0], first[1]] : undefined;
}

function uncheckedLimits(items: readonly unknown[]): string[] {
  return ['max_time', 'max_bytes_read']
    .filter((limit) => items.some((item) => classicEntry(item)?.[1][limit]))
    .map((limit) => `${limit} is not checked: fixtures say little about the cost of a query.`);
}

function describeIssues(error: z.ZodError): string {
  return error.issues.map(({ path, message }) => `${path.join('.')} ${message}`.trim()).join('\n');
}

function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}
