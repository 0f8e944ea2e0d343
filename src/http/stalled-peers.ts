import type { Server, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';

/**
 * Closes a connection on which nothing has moved for so long, while the next step is the peer's: to send its request
 * or to read the reply. `mayPause` tells the requests whose bodies have a time limit of their own.
 */
export function dropStalledPeers(
  server: Server,
  milliseconds: number,
  mayPause: (request: ServerResponse['req']) => boolean,
): void {
  const latest = new WeakMap<Socket, ServerResponse>();
  server.on('request', (request, response) => latest.set(request.socket, response));
  server.setTimeout(milliseconds, (socket) => {
    const response = latest.get(socket);
    if (!response || response.writableFinished || socket.writableLength > 0) return void socket.destroy();
    const { req: request } = response;
    const isWaitedFor = !request.complete && request.readableLength === 0 && !mayPause(request);
    if (isWaitedFor) socket.destroy();
    else socket.setTimeout(milliseconds);
  });
}
