import { Metrics } from './metrics.js';
import { createRedactor } from './redact.js';
import { ServiceLog, type ServiceLogOptions } from './service-log.js';
import { createWarnRarely, type WarnRarely } from './warn-rarely.js';

/** The gateway's observability, apart from its logger. */
export interface Observers {
  readonly warnRarely: WarnRarely;
  readonly redact: (text: string) => string;
  readonly metrics: Metrics;
  readonly serviceLog: ServiceLog;
}

export function createObservers(
  options: Omit<ServiceLogOptions, 'redact'> & { readonly secrets: readonly string[] },
): Observers {
  const redact = createRedactor(options.secrets);
  return {
    warnRarely: createWarnRarely(options.log),
    redact,
    metrics: new Metrics(),
    serviceLog: new ServiceLog({ ...options, redact }),
  };
}
