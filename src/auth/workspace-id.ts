import { z } from 'zod';
import { tryParseJson } from '../base/json.js';

const PAYLOAD = z.object({ u: z.string() });
const UNNAMED_WORKSPACE = '00000000-0000-4000-8000-000000000000';

/** The id that clients decode from a `p.<payload>.<signature>` token, or a fixed one for any other text. */
export function workspaceIdOf(adminToken: string): string {
  const payload = Buffer.from(adminToken.split('.')[1] ?? '', 'base64url').toString();
  return PAYLOAD.safeParse(tryParseJson(payload)).data?.u ?? UNNAMED_WORKSPACE;
}
