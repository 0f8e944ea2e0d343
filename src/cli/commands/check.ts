import { openEngine } from '../../app/open-engine.js';
import { readProject } from '../../app/open-project.js';
import type { Settings } from '../../app/settings.js';
import { checkProject } from '../../deploy/check/check.js';
import { createLog } from '../../observe/log.js';
import type { BuiltProject } from '../../project/build/build.js';
import { formatProblem, isError, tidyProblems } from '../../project/problem.js';
import type { Problem, Project } from '../../project/project.js';
import { localSettingsFor } from '../setting-flags.js';
import { withThrowawaySettings } from '../throwaway.js';

export async function check(dir: string, flags: { json?: boolean }): Promise<void> {
  const settings = await localSettingsFor(dir);
  const { project, problems: loaded } = await readProject(settings);
  const found = withoutFollowOnErrors(await checkOnEngine(settings, project), { project, problems: loaded });
  const problems = tidyProblems([...loaded, ...found]);
  const errors = problems.filter(isError).length;
  if (errors > 0) process.exitCode = 1;
  if (flags.json) {
    console.log(JSON.stringify({ problems }, null, 2));
    return;
  }
  for (const problem of problems) console.log(formatProblem(problem));
  const checked = `${count(project.pipes.size, 'pipe')} and ${count(project.datasources.size, 'datasource')}`;
  console.log(`Checked ${checked}: ${count(errors, 'error')}, ${count(problems.length - errors, 'warning')}`);
}

function checkOnEngine(settings: Settings, project: Project): Promise<Problem[]> {
  const outsideTables = settings.CLICKHOUSE_URL !== undefined || project.datasources.size === 0;
  return withThrowawaySettings(settings, async (throwaway) => {
    const engine = await openEngine(throwaway, createLog('silent'));
    try {
      return await checkProject(engine, project, { secrets: settings.secrets, outsideTables });
    } finally {
      await engine.close();
    }
  });
}

/** A file that failed to load is already reported: its readers need not each call it an unknown table. */
function withoutFollowOnErrors(found: Problem[], { project, problems }: BuiltProject): Problem[] {
  const lost = problems
    .filter(isError)
    .map((problem) => problem.file.replace(/^.*\/|\.\w+$/g, ''))
    .filter((name) => !project.pipes.has(name) && !project.datasources.has(name));
  return found.filter((problem) => !lost.some((name) => problem.message.includes(`unknown table "${name}"`)));
}

function count(amount: number, noun: string): string {
  return `${amount} ${noun}${amount === 1 ? '' : 's'}`;
}
