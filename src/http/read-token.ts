import type { RequestContext } from './context.js';

/** The token that a request carries. The header wins over the URL. */
export function readToken(context: RequestContext): string | undefined {
  const header = context.req.header('authorization') ?? '';
  if (/^Bearer /i.test(header)) return header.slice('Bearer '.length).trimStart();
  return context.get('state').query.get('token') ?? undefined;
}
