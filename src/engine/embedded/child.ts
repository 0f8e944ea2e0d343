// The entry point of the engine's process. Queries run on libuv's threads, so this one stays free.

import { describeError } from '../../base/error.js';
import { startFileSync } from './disk/file-sync.js';
import { countFailedWrites, endForFailedWrite, watchWrites } from './disk/write-check.js';
import type { ChildOptions, ChildRequest, Handshake, Reply } from './protocol.js';
import { type Chdb, ChdbSession, connect, loadChdb } from './session.js';

type RunSql = (sql: string) => Promise<string>;

function send(message: Handshake | Reply): void {
  // A message can fail only when the gateway is gone, which ends this process anyway.
  process.send?.(message, () => {});
}

function serve(chdb: Chdb, options: ChildOptions, query: RunSql): void {
  const sessions = new Map<number, ChdbSession>();
  const checkWrites = watchWrites(query, options.scratch);
  const syncFiles = startFileSync(options.path, () => query('SYSTEM SYNC FILE CACHE'));
  const sync = (): Promise<void> => syncFiles().catch(endForFailedWrite);
  const answer = async (request: ChildRequest): Promise<Reply> => {
    const session = sessions.get(request.session) ?? new ChdbSession(chdb, options, request.readonly);
    sessions.set(request.session, session);
    try {
      const success = await session.run(request);
      if (request.finish) await Promise.all([checkWrites(), request.finish === 'sync' && sync()]);
      return success;
    } catch (error) {
      // A file that is cut short makes statements fail in ways that would be blamed on their rows.
      await checkWrites();
      return { session: request.session, exception: describeError(error) };
    }
  };
  // On exit chdb closes its connections, which shuts ClickHouse down and removes the sources of merged parts.
  const exit = async (): Promise<void> => {
    await query('SYSTEM STOP MERGES').catch(() => {});
    await checkWrites();
    process.exit(0);
  };
  process.on('message', (request: ChildRequest | 'close') =>
    request === 'close' ? exit() : answer(request).then(send),
  );
}

async function start(options: ChildOptions): Promise<Handshake> {
  let chdb: Chdb;
  try {
    chdb = loadChdb();
  } catch (error) {
    return { state: 'missing', reason: describeError(error) };
  }
  try {
    // This connection takes the folder's lock, and keeps ClickHouse up while sessions come and go.
    const connection = connect(chdb, options);
    const query: RunSql = async (sql) =>
      Buffer.from((await connection.queryAsync(sql, { format: 'TabSeparated' })).bytes())
        .toString()
        .trim();
    if ((await countFailedWrites(query)) > 0)
      return { state: 'broken', reason: 'a write to its disk failed. Is the disk full?' };
    const version = await query('SELECT version()');
    serve(chdb, options, query);
    return { state: 'ready', version };
  } catch (error) {
    return { state: 'broken', reason: describeError(error) };
  }
}

// The channel closes however the gateway ends. An ordinary exit would wait for the running queries.
process.on('disconnect', () => process.kill(process.pid, 'SIGKILL'));
// A service manager signals every process of the service, and the gateway needs us while it drains.
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => {});
process.title = 'pipegate-engine';
if (process.connected) send(await start(JSON.parse(process.argv[2] ?? '')));
