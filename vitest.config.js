import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['tests/**/*.test.ts'],
    globalSetup: ['tests/support/build.ts'],
    // Generous, because tests start real engines. No test asserts a speed.
    testTimeout: 60_000,
    hookTimeout: 120_000,
    // Many tests wait on other processes, and loading the source again for each file would take minutes.
    maxWorkers: 3,
    isolate: false,
    unstubEnvs: true,
    unstubGlobals: true,
    env: { AWS_EC2_METADATA_DISABLED: 'true' },
  },
});
