import { execFileSync } from 'node:child_process';

/** The engine's child process, the command line and the console run from dist/. A failed build fails the run. */
export default function build() {
  execFileSync('npm', ['run', '--silent', 'build'], { stdio: 'inherit' });
}
