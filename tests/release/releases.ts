import { existsSync, readFileSync, rmSync, symlinkSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { run } from '../support/cli.js';

/** What users may have installed. `settings` is the release's file that exports `VARIABLE_NAMES`. */
export const RELEASES = [
  {
    name: '0.1.0',
    format: 1,
    commit: 'd1c62bdff5252cbc334bd52859d4ba2d225c7db4',
    settings: 'src/settings.ts',
  },
];

/** Takes a release out of the git history into the empty folder `root`, and compiles it there. */
export async function buildRelease({ name, commit }, root) {
  if ((await run('git', ['cat-file', '-e', `${commit}^{commit}`])).code !== 0) {
    throw new Error(
      `Release ${name} is commit ${commit}, which is not in this checkout. Use a clone with the whole history: in a shallow one, run "git fetch --unshallow".`,
    );
  }
  const archive = join(root, 'release.tar');
  await succeed('git', ['archive', '--output', archive, commit]);
  await succeed('tar', ['-xf', archive], { cwd: root });
  rmSync(archive);
  if (hasDependenciesOf(root)) symlinkSync(resolve('node_modules'), join(root, 'node_modules'));
  else await succeed('npm', ['ci', '--include=dev', '--include=optional'], { cwd: root });
  // This checkout's compiler and type packages may be newer, and find faults that the release's did not.
  await succeed(process.execPath, ['node_modules/typescript/bin/tsc', '--noCheck'], { cwd: root });
}

/** With other versions, of ClickHouse above all, the release would not write what it wrote for its users. */
function hasDependenciesOf(root) {
  const ours = lockedPackages('.');
  return Object.entries(lockedPackages(root))
    .filter(([path, { dev }]) => path !== '' && !dev)
    .every(
      ([path, { version, optional }]) => ours[path]?.version === version && (optional || existsSync(path)),
    );
}

function lockedPackages(root) {
  return JSON.parse(readFileSync(join(root, 'package-lock.json'), 'utf8')).packages;
}

/** Runs a program that must exit with 0, and gives what it printed. */
export async function succeed(command, args, options) {
  const { code, stdout, stderr } = await run(command, args, options);
  if (code !== 0) throw new Error(`${command} ${args.join(' ')} exited with ${code}:\n${stdout}${stderr}`);
  return stdout;
}
