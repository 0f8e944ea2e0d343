import type { Logger } from 'pino';
import { Connectors, type Source } from './connectors/connectors.js';
import type { Deployer } from './deploy/deployer.js';

export interface OpenConnectorsOptions {
  readonly log: Logger;
  readonly secrets: ReadonlyMap<string, string>;
  readonly deployer: Deployer;
}

/** Connectors that follow the served project. A client library is imported when a source first needs it. */
export function openConnectors({ log, secrets, deployer }: OpenConnectorsOptions): Connectors {
  const sources = new Map<string, Source>();
  const connectors = new Connectors({ log, secrets, sources });
  deployer.onChange((project) => connectors.follow(project));
  return connectors;
}
