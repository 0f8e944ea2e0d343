// Runs Ghost's Tinybird project, as published, against the results that Tinybird recorded for it.
import { execFileSync, spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const VERSION = '6.65.0';
const PROJECT = 'package/core/server/data/tinybird';
const EXPECTED = '318 passed, 0 failed';
const MAIN = fileURLToPath(new URL('../dist/cli/main.js', import.meta.url));

const folder = mkdtempSync(join(tmpdir(), 'pipegate-compat-'));
try {
  const stdio = ['ignore', 'ignore', 'inherit'];
  execFileSync('npm', ['pack', `ghost@${VERSION}`, '--loglevel=error', '--pack-destination', folder], {
    stdio,
  });
  execFileSync('tar', ['-xzf', `ghost-${VERSION}.tgz`, PROJECT], { cwd: folder, stdio });
  for (const column of ['', 'site_uuid']) runTests(column);
} finally {
  rmSync(folder, { recursive: true, force: true });
}

/** `column` is declared as the tenant's, unless it is empty. */
function runTests(column) {
  const started = performance.now();
  const { status, stdout } = spawnSync(process.execPath, [MAIN, 'test', join(folder, PROJECT)], {
    env: { ...process.env, PIPEGATE_TENANT_COLUMN: column },
    encoding: 'utf8',
    stdio: ['ignore', 'pipe', 'inherit'],
    maxBuffer: Number.POSITIVE_INFINITY,
  });
  console.log(`${stdout}Ghost ${VERSION} took ${((performance.now() - started) / 1000).toFixed(1)} s`);
  if (status !== 0 || stdout.trimEnd().split('\n').at(-1) !== EXPECTED) {
    console.error(`Expected ${EXPECTED}`);
    process.exitCode = 1;
  }
}
