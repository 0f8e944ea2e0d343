import { spawnSync } from 'node:child_process';

/** The engine's child process and the command line run from dist/. Type errors are for `npm run build`. */
export default function build() {
  spawnSync(process.execPath, ['node_modules/typescript/bin/tsc'], { stdio: 'ignore' });
}
