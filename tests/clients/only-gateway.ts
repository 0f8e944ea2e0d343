import { afterEach, beforeEach, expect, vi } from 'vitest';

/** Stops any `fetch` that is not for the gateway before it leaves, and fails the test that made it. */
export function allowOnlyGateway(gatewayUrl) {
  const realFetch = globalThis.fetch;
  let origins;
  beforeEach(() => {
    origins = new Set();
    // With these set, the SDK would look for a preview branch or use another token.
    for (const name of ['CI', 'GITHUB_ACTIONS', 'GITLAB_CI', 'TINYBIRD_BRANCH_TOKEN'])
      vi.stubEnv(name, undefined);
    vi.stubGlobal('fetch', async (input, init) => {
      const { origin } = new URL(input.url ?? input);
      origins.add(origin);
      if (origin !== gatewayUrl()) throw new Error(`The client tried to call ${origin}`);
      return realFetch(input, init);
    });
  });
  afterEach(() => {
    vi.unstubAllGlobals();
    vi.unstubAllEnvs();
    expect([...origins]).toEqual([gatewayUrl()]);
  });
}
