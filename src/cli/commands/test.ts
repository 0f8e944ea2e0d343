import { openProject } from '../../app/open-project.js';
import type { Settings } from '../../app/settings.js';
import { describeError, GatewayError } from '../../base/error.js';
import { formatProblem } from '../../project/problem.js';
import { TestClient } from '../project-tests/client.js';
import { findTests } from '../project-tests/find-tests.js';
import { loadFixtures } from '../project-tests/load-fixtures.js';
import { type Outcome, runFile } from '../project-tests/run-file.js';
import { selectTests } from '../project-tests/select-tests.js';
import type { TestFile } from '../project-tests/test-file.js';
import { localSettingsFor } from '../setting-flags.js';
import { withThrowawayGateway } from '../throwaway.js';

interface TestFlags {
  readonly update?: boolean;
  readonly filter?: string;
}

/** The counts are the last line, also when nothing could run. */
export async function test(dir: string, names: string[], flags: TestFlags): Promise<void> {
  let outcomes: Outcome[] = [];
  try {
    outcomes = await runProject(await localSettingsFor(dir), names, flags);
  } catch (error) {
    if (!(error instanceof GatewayError)) throw error;
    console.error(describeError(error));
  }
  const failed = outcomes.filter(({ state }) => state === 'failed').length;
  if (failed > 0 || outcomes.length === 0) process.exitCode = 1;
  console.log(`${outcomes.length - failed} passed, ${failed} failed`);
}

async function runProject(settings: Settings, names: string[], flags: TestFlags): Promise<Outcome[]> {
  const { project, warnings } = await openProject(settings);
  for (const warning of warnings) console.error(formatProblem(warning));
  const files = selectTests(await findTests(settings.projectDir, project), names, flags.filter);
  for (const file of files)
    for (const warning of file.warnings ?? []) console.error(`${file.path}: warning: ${warning}`);
  const runnable = files.filter((file) => file.cases.length > 0);
  if (runnable.length === 0)
    throw new GatewayError(
      'not_found',
      `${settings.projectDir} has no tests. Write them in tests/<pipe>.yaml.`,
    );
  return withThrowawayGateway(settings, async (gateway) => {
    await gateway.apply(project, {
      ignoreTtl: true,
      prepare: async (applied) => {
        for (const warning of await loadFixtures(gateway, settings.projectDir, applied))
          console.error(warning);
      },
    });
    const client = new TestClient(gateway);
    const outcomes: Outcome[] = [];
    for (const file of runnable) {
      const ofFile = await runFile(file, client, flags.update ?? false);
      print(file, ofFile);
      outcomes.push(...ofFile);
    }
    return outcomes;
  });
}

function print({ path }: TestFile, outcomes: readonly Outcome[]): void {
  const passed = outcomes.filter(({ state }) => state !== 'failed').length;
  console.log(`${passed === outcomes.length ? 'ok  ' : 'FAIL'} ${path} (${passed} of ${outcomes.length})`);
  for (const { name, state, detail } of outcomes) {
    if (state !== 'passed' || detail) console.log(`  ${state === 'passed' ? 'warning' : state}: ${name}`);
    if (detail) console.log(detail.replace(/^/gm, '    '));
  }
}
