import { spawnSync } from 'node:child_process';

/** The engine's child process, the command line and the console run from dist/. Type errors are for `npm run build`. */
export default function build() {
  spawnSync(process.execPath, ['node_modules/typescript/bin/tsc'], { stdio: 'ignore' });
  spawnSync(process.execPath, ['scripts/build-console.js'], { stdio: 'ignore' });
}
