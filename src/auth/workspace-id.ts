import { z } from 'zod';

const PAYLOAD = z.object({ u: z.string() });
const UNNAMED_WORKSPACE = '00000000-0000-4000-8000-000000000000';

/** The id that clients decode from a `p.<payload>.<signature>` token, or a fixed one for any other text. */
export function workspaceIdOf(adminToken: string): string {
  try {
    return PAYLOAD.parse(JSON.parse(Buffer.from(adminToken.split('.')[1] ?? '', 'base64url').toString())).u;
  } catch {
    return UNNAMED_WORKSPACE;
  }
}
