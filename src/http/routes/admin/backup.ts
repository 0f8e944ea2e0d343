import { mayBackUp } from '../../../auth/permissions.js';
import type { Coordinator } from '../../../deploy/apply/coordinator.js';
import { backUp } from '../../../engine/embedded/backup.js';
import type { SpooledBody } from '../../../engine/engine.js';
import { reply } from '../../reply.js';
import type { Route } from '../../route.js';
import { route } from '../../route.js';

/** A running gateway has the data folder locked, so only it can make a backup. */
export function backupRoute({ coordinator }: { coordinator: Coordinator }): Route {
  const archive = (): Promise<SpooledBody> =>
    backUp(coordinator.engine, (work) => coordinator.pauseAll(work));
  return route('POST', '/v0/backup', {
    access: mayBackUp,
    async handle({ context, viewer }) {
      const body = await coordinator.locks.withLock('backup', viewer.caller.signal, archive);
      return reply(context, body, 'application/x-tar');
    },
  });
}
