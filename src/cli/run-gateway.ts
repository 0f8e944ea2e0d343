import type { Logger } from 'pino';
import type { Gateway } from '../app/gateway.js';
import { openEngine } from '../app/open-engine.js';
import type { Settings } from '../app/settings.js';
import { createLog } from '../observe/log.js';

export interface Running {
  readonly gateway: Gateway;
  readonly url: string;
  readonly log: Logger;
  /** Aborted when the process is asked to stop. */
  readonly stopping: AbortSignal;
}

/** Listens, runs `start`, and serves until SIGTERM or SIGINT. Then it lets the requests under way finish. */
export async function runGateway(
  settings: Settings,
  development: boolean,
  start: (running: Running) => Promise<void>,
): Promise<void> {
  const log = createLog(settings.PIPEGATE_LOG_LEVEL);
  for (const warning of settings.warnings) log.warn(warning);
  const stopping = stopSignal();
  const stopped = new Promise((resolve) => stopping.addEventListener('abort', resolve));
  // The engine's process starts while the rest of the gateway is being loaded.
  const [engine, { Gateway }, { listen }] = await Promise.all([
    openEngine(settings, log),
    import('../app/gateway.js'),
    import('../http/listen.js'),
  ]);
  const gateway = await Gateway.open(settings, { log, development, engine });
  try {
    const listener = await listen(gateway, {
      host: settings.PIPEGATE_HOST,
      port: settings.PIPEGATE_PORT,
      headerBytes: settings.PIPEGATE_MAX_HEADER_SIZE,
      stallSeconds: settings.PIPEGATE_MAX_STALL_SECONDS,
    });
    log.info({ url: listener.url, engine: gateway.engine.kind }, 'listening');
    try {
      await Promise.race([start({ gateway, url: listener.url, log, stopping }), stopped]);
      await stopped;
      log.info('stopping');
    } finally {
      await listener.drain(settings.PIPEGATE_DRAIN_SECONDS);
    }
  } finally {
    await gateway.close();
  }
}

/** Repeats are ignored: Ctrl-C under npm arrives twice, from the terminal and from npm. */
function stopSignal(): AbortSignal {
  const controller = new AbortController();
  for (const name of ['SIGTERM', 'SIGINT']) process.on(name, () => controller.abort());
  return controller.signal;
}
