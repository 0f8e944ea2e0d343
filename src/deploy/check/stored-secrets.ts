import { errorAt } from '../../project/problem.js';
import type { Problem, Project } from '../../project/project.js';
import { SECRET_PATTERN } from '../../project/secrets.js';

/** An `ENGINE*` instruction, with the indented lines of its block form. */
const ENGINE_INSTRUCTION = /^[ \t]*ENGINE\w*[ \t]+(?:>.*(?:\s*\n[ \t].*)*|.*)/gim;

/** A table's engine has its secrets filled in already, so only the datafiles' text still shows them. */
export function findStoredSecrets(project: Project, secrets: ReadonlyMap<string, string>): Problem[] {
  const problems: Problem[] = [];
  for (const [file, text] of project.files) {
    for (const instruction of text.matchAll(ENGINE_INSTRUCTION)) {
      for (const [, quoted = ''] of instruction[0].matchAll(new RegExp(SECRET_PATTERN, 'g'))) {
        const name = quoted.slice(1, -1);
        if (!secrets.has(name)) continue;
        const line = text.slice(0, instruction.index).split('\n').length;
        const message = `ClickHouse would store the secret "${name}" in the table's definition. Write the value itself, or use a variable.`;
        problems.push(errorAt({ file, line }, message));
      }
    }
  }
  return problems;
}
