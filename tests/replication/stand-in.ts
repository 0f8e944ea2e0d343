import { once } from 'node:events';
import { createServer, request as forward } from 'node:http';
import { buffer } from 'node:stream/consumers';

/** What ClickHouse refuses in a Replicated database, or carries out in a way that loses rows. */
const FORBIDDEN = [
  /^CREATE DATABASE (?!.*ENGINE = Replicated)/,
  /^CREATE .*ENGINE = (?!Replicated|Null)/s,
  /^(EXCHANGE|RENAME) .*(,|__pipegate)/,
  /ATTACH PARTITION/,
];

/**
 * A listener that plays one replica. ClickHouse's local mode cannot write to a replicated table, so each
 * statement goes on to the one real server in its plain form. Its table named `local_only` stays unreplicated.
 */
export async function startStandIn(server) {
  const standIn = { statements: [], forbidden: [], isFrozen: false, losesReplyTo: undefined };
  const listener = createServer(async (request, response) => {
    const body = await buffer(request).catch(() => undefined);
    if (!body || standIn.isFrozen) return;
    const inUrl = new URL(request.url, server.url).searchParams.get('query');
    const sql = inUrl ?? body.toString();
    standIn.statements.push(sql);
    if (FORBIDDEN.some((pattern) => pattern.test(sql))) standIn.forbidden.push(sql);
    const losesReply = standIn.losesReplyTo?.test(sql);
    const { 'content-length': _, 'transfer-encoding': __, ...headers } = request.headers;
    const onward = forward(server.url + request.url, { method: 'POST', headers, agent: false }, (reply) => {
      if (losesReply) return reply.resume().on('end', () => response.destroy());
      reply.pipe(response.writeHead(reply.statusCode, reply.headers));
    });
    onward.on('error', () => response.destroy()).end(inUrl ? body : toPlain(sql));
  });
  const listen = (port) => once(listener.listen(port, '127.0.0.1'), 'listening');
  await listen(0);
  const { port } = listener.address();
  return Object.assign(standIn, {
    url: `http://127.0.0.1:${port}`,
    saw: (pattern) => standIn.statements.filter((sql) => pattern.test(sql)),
    async stop() {
      if (!listener.listening) return;
      const closed = once(listener.close(), 'close');
      listener.closeAllConnections();
      await closed;
    },
    resume: () => listen(port),
  });
}

function toPlain(sql) {
  if (sql.startsWith('SYSTEM SYNC')) return `SELECT formatQuery($$${sql}$$)`;
  return sql
    .replace(/ ENGINE = Replicated\(.*?\)/, '')
    .replace('ENGINE = Replicated', 'ENGINE = ')
    .replace(
      /^SELECT name, engine FROM system.databases/,
      "SELECT name, 'Replicated' AS engine FROM system.databases",
    )
    .replace(/^SELECT engine FROM (?!.*local_only)/, "SELECT 'Replicated' || engine AS engine FROM ")
    .replace("'^(Replicated|Shared)'", "'MergeTree'");
}
