import { execFileSync, spawnSync } from 'node:child_process';
import { appendFileSync, mkdtempSync, readdirSync, rmdirSync, rmSync, statfsSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

const AS_ROOT = process.getuid?.() === 0 ? ['env'] : ['sudo', '-n'];

function asRoot(...command) {
  execFileSync(AS_ROOT[0], [...AS_ROOT.slice(1), ...command], { stdio: 'pipe' });
}

/** A tmpfs of its own, which the test can fill as another program would. */
export function mountSmallDisk(megabytes) {
  const path = mkdtempSync(join(tmpdir(), 'pipegate-disk-'));
  try {
    asRoot('mount', '-t', 'tmpfs', '-o', `size=${megabytes}m,mode=1777`, 'tmpfs', path);
  } catch (error) {
    rmdirSync(path);
    throw error;
  }
  const filler = join(path, 'filler');
  const freeBytes = () => statfsSync(path).bavail * statfsSync(path).bsize;
  return {
    path,
    freeBytes,
    /** Takes all of the free space but `leftBytes`. It comes at once, as no check of the free space can foresee. */
    fill(leftBytes = 0) {
      const length = freeBytes() - leftBytes;
      if (length > 0) spawnSync('fallocate', ['-l', String(length), `${filler}-${performance.now()}`]);
      try {
        while (freeBytes() > leftBytes)
          appendFileSync(filler, Buffer.alloc(Math.min(freeBytes() - leftBytes, 2 ** 24)));
      } catch (error) {
        if (error.code !== 'ENOSPC') throw error;
      }
    },
    free() {
      for (const name of readdirSync(path)) if (name.startsWith('filler')) rmSync(join(path, name));
    },
    unmount() {
      asRoot('umount', '--lazy', path);
      rmdirSync(path);
    },
  };
}

/** For `describe.skipIf`. Like `lacks`, it fails instead where skips are not allowed. */
export function cannotMount() {
  try {
    mountSmallDisk(1).unmount();
    return false;
  } catch (error) {
    if (process.env.PIPEGATE_TEST_NO_SKIP) throw error;
    console.warn('Skipping the tests that need a small disk: this user cannot mount a tmpfs.');
    return true;
  }
}
