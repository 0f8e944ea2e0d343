import { existsSync } from 'node:fs';
import { readdir } from 'node:fs/promises';
import { join, posix } from 'node:path';
import { describeError } from '../../base/error.js';
import type { Project } from '../../project/project.js';
import { readCommandFile } from './command-file.js';
import { type TestFile, unreadableCase } from './test-file.js';
import { readYamlFile } from './yaml-file.js';

/** Every test under `tests/`, in order of path. A file that cannot be read is one failing case. */
export async function findTests(folder: string, project: Project): Promise<TestFile[]> {
  const files: TestFile[] = [];
  const paths = existsSync(join(folder, 'tests')) ? await listTests(folder, 'tests') : [];
  for (const path of paths.sort()) {
    const read = /\.test$/i.test(path) ? readCommandFile : readYamlFile;
    try {
      files.push(await read(folder, path, project));
    } catch (error) {
      files.push({ path, cases: [unreadableCase('the file cannot be read', describeError(error))] });
    }
  }
  return files;
}

async function listTests(folder: string, inside: string): Promise<string[]> {
  const paths: string[] = [];
  for (const entry of await readdir(join(folder, inside), { withFileTypes: true })) {
    if (entry.name.startsWith('.') || entry.name === 'node_modules') continue;
    const path = posix.join(inside, entry.name);
    if (entry.isDirectory()) paths.push(...(await listTests(folder, path)));
    else if (/\.(ya?ml|test)$/i.test(path)) paths.push(path);
  }
  return paths;
}
