import { GatewayError } from '../../../base/error.js';
import { type ConsoleFiles, readConsoleFiles } from '../../../console/files.js';
import { reply } from '../../reply.js';
import type { Route } from '../../route.js';
import { publicRoute } from '../../route.js';

const POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "img-src 'self'",
  "connect-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  "require-trusted-types-for 'script'",
  "trusted-types 'none'",
].join('; ');

/** The console's files. They hold nothing of the project, so they need no token. */
export function consoleRoutes(): Route[] {
  let files: ConsoleFiles | undefined;

  const page = publicRoute('GET', '/console', async (context) => {
    const { headers } = context.get('state');
    // The page's addresses are relative, so that it works under any prefix. A last slash would move them.
    if (new URL(context.req.url).pathname.endsWith('/'))
      return new Response(null, { status: 308, headers: { ...headers, Location: '../console' } });
    files ??= await readConsoleFiles();
    headers['Content-Security-Policy'] = POLICY;
    headers['Cross-Origin-Opener-Policy'] = 'same-origin';
    headers['Referrer-Policy'] = 'same-origin';
    headers['Cache-Control'] = 'no-cache';
    return reply(context, files.page, 'text/html; charset=utf-8');
  });

  const assets = publicRoute('GET', '/console/:version/:path{.+}', async (context) => {
    const { version, path } = context.req.param();
    files ??= await readConsoleFiles();
    const asset = files.assets.get(`${version}/${path}`);
    if (!asset) throw new GatewayError('not_found', 'The console has no such file. Reload the page.');
    context.get('state').headers['Cache-Control'] = 'public, max-age=31536000, immutable';
    return reply(context, asset.bytes, asset.type);
  });
  return [page, assets];
}
