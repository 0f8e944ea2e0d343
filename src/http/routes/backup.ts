import { forbidden } from '../../auth/forbidden.js';
import { isAdmin } from '../../auth/grant.js';
import { backUp, type Pause } from '../../engine/embedded/backup.js';
import type { App } from '../app.js';
import { authenticate } from '../authenticate.js';
import type { Services } from '../context.js';
import { reply } from '../reply.js';

/** A running gateway has the data folder locked, so only it can make a backup. */
export function backupRoutes(app: App, services: Services): void {
  const { engine, deployer, gate, locks } = services;
  const pause: Pause = (work) =>
    deployer.exclusively(() => gate.hold([...services.project().datasources.keys()], work));

  app.post('/v0/backup', async (context) => {
    if (!isAdmin(await authenticate(context, services))) throw forbidden('A backup needs an admin token');
    services.project();
    return reply(context, await locks.withLock('backup', () => backUp(engine, pause)), 'application/x-tar');
  });
}
