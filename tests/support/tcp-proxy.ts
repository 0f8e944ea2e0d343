import { once } from 'node:events';
import { connect, createServer } from 'node:net';

/** Stands on loopback between a client and the test server at `targetUrl`, to break the way between them. */
export async function startTcpProxy(targetUrl) {
  const sockets = new Set();
  const stale = new WeakSet();
  let cutAfter = null;

  const server = createServer({ noDelay: true }, (client) => {
    const upstream = connect({ host: '127.0.0.1', port: Number(new URL(targetUrl).port), noDelay: true });
    let losesReply = false;
    for (const socket of [client, upstream]) {
      sockets.add(socket);
      socket.on('error', () => {}).on('close', () => sockets.delete(socket));
    }
    client.on('close', () => upstream.destroy());
    upstream.on('close', () => client.end());
    client.on('data', (chunk) => {
      if (stale.has(client)) return client.resetAndDestroy();
      if (cutAfter !== null && chunk.includes(cutAfter)) [losesReply, cutAfter] = [true, null];
      upstream.write(chunk);
    });
    upstream.on('data', (chunk) => (losesReply ? client.destroy() : client.write(chunk)));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address();

  async function cut() {
    if (!server.listening) return;
    const closed = once(server.close(), 'close');
    for (const socket of sockets) socket.destroy();
    await closed;
  }

  return {
    url: `http://127.0.0.1:${port}`,
    /** Drops every connection and refuses new ones, so that no request arrives. */
    cut,
    async restore() {
      if (!server.listening) await once(server.listen(port, '127.0.0.1'), 'listening');
    },
    /** The next request that holds `text` is carried out, but its connection breaks in place of the reply. */
    loseNextReply(text = '') {
      cutAfter = text;
    },
    /** The open connections seem alive, and are reset when next used, as behind a firewall that forgot them. */
    forgetConnections() {
      for (const socket of sockets) stale.add(socket);
    },
    stop: cut,
  };
}
