// The entry point of the engine's process. Queries run on libuv's threads, so this one stays free.
import { describeError } from '../../base/error.js';
import type { ChildOptions, ChildRequest, Handshake, Reply } from './protocol.js';
import { type Chdb, ChdbSession, connect, loadChdb } from './session.js';

function send(message: Handshake | Reply): void {
  // A message can fail only when the gateway is gone, which ends this process anyway.
  process.send?.(message, () => {});
}

function serve(chdb: Chdb, options: ChildOptions): void {
  const sessions = new Map<number, ChdbSession>();
  process.on('message', (request: ChildRequest | 'close') => {
    // On exit chdb closes its connections, which shuts ClickHouse down cleanly.
    if (request === 'close') process.exit(0);
    const session = sessions.get(request.session) ?? new ChdbSession(chdb, options, request.readonly);
    sessions.set(request.session, session);
    session
      .run(request)
      .then(send, (error) => send({ session: request.session, exception: describeError(error) }));
  });
}

function start(options: ChildOptions): Handshake {
  let chdb: Chdb;
  try {
    chdb = loadChdb();
  } catch (error) {
    return { state: 'missing', reason: describeError(error) };
  }
  try {
    // This connection takes the folder's lock, and keeps ClickHouse up while sessions come and go.
    connect(chdb, options);
  } catch (error) {
    return { state: 'broken', reason: describeError(error) };
  }
  serve(chdb, options);
  return { state: 'ready' };
}

// The channel closes however the gateway ends. An ordinary exit would wait for the running queries.
process.on('disconnect', () => process.kill(process.pid, 'SIGKILL'));
// A service manager signals every process of the service, and the gateway needs us while it drains.
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => {});
process.title = 'pipegate-engine';
if (process.connected) send(start(JSON.parse(process.argv[2] ?? '')));
