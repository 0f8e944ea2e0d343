import { mayBackUp } from '../../../auth/permissions.js';
import type { Deployer } from '../../../deploy/deployer.js';
import { backUp } from '../../../engine/embedded/backup.js';
import type { Engine, SpooledBody } from '../../../engine/engine.js';
import { reply } from '../../reply.js';
import type { Route } from '../../route.js';
import { route } from '../../route.js';

/** A running gateway has the data folder locked, so only it can make a backup. */
export function backupRoute({ engine, deployer }: { engine: Engine; deployer: Deployer }): Route {
  const archive = (): Promise<SpooledBody> => backUp(engine, (work) => deployer.pauseAll(work));
  return route('POST', '/v0/backup', {
    access: mayBackUp,
    async handle({ context, viewer }) {
      return reply(
        context,
        await deployer.locks.withLock('backup', viewer.caller.signal, archive),
        'application/x-tar',
      );
    },
  });
}
