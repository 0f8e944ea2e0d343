import type { Settings } from '../app/settings.js';
import { adminTokenPath, readAdminToken } from '../auth/admin-token.js';
import { invalidArgument } from '../base/error.js';

/** The gateway's admin token. A command never generates one: no gateway would know it. */
export async function adminTokenFor(settings: Settings): Promise<string> {
  const token = settings.PIPEGATE_ADMIN_TOKEN ?? (await readAdminToken(settings.dataDir));
  if (token !== undefined) return token;
  throw invalidArgument(
    `There is no admin token at ${adminTokenPath(settings.dataDir)}. Start the gateway once, or set PIPEGATE_ADMIN_TOKEN.`,
  );
}
