import { randomBytes, randomUUID } from 'node:crypto';
import { link, mkdir, readFile, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { GatewayError } from '../base/error.js';

export const MINIMUM_KEY_LENGTH = 32;

export function adminTokenPath(dataDir: string): string {
  return join(dataDir, 'admin-token');
}

/** The admin token kept in the data folder, or undefined when none has been generated. */
export async function readAdminToken(dataDir: string): Promise<string | undefined> {
  const path = adminTokenPath(dataDir);
  const token = await readFile(path, 'utf8').catch((error: NodeJS.ErrnoException) => {
    if (error.code === 'ENOENT') return undefined;
    throw error;
  });
  if (token === undefined || token.trim().length >= MINIMUM_KEY_LENGTH) return token?.trim();
  throw new GatewayError(
    'misconfigured',
    `${path} holds fewer than ${MINIMUM_KEY_LENGTH} characters. Delete it to get a new token.`,
  );
}

/** Generates the token on first use. A link publishes it whole, and only once when processes race. */
export async function ensureAdminToken(dataDir: string, workspaceId: string = randomUUID()): Promise<string> {
  const kept = await readAdminToken(dataDir);
  if (kept !== undefined) return kept;
  await mkdir(dataDir, { recursive: true, mode: 0o700 });
  const temporary = `${adminTokenPath(dataDir)}.${randomUUID()}`;
  await writeFile(temporary, `${generate(workspaceId)}\n`, { mode: 0o600, flush: true });
  try {
    await link(temporary, adminTokenPath(dataDir));
  } catch (error) {
    if ((await readAdminToken(dataDir)) === undefined) throw error;
  } finally {
    await rm(temporary);
  }
  return ensureAdminToken(dataDir, workspaceId);
}

/** In the shape of a static token, since clients read the workspace's id out of it. */
function generate(workspaceId: string): string {
  const payload = Buffer.from(JSON.stringify({ u: workspaceId, id: randomUUID(), host: 'local' }));
  return `p.${payload.toString('base64url')}.${randomBytes(32).toString('base64url')}`;
}
