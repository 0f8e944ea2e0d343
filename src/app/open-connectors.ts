import { Connectors } from '../connectors/connectors.js';
import { createDrivers } from '../connectors/registry.js';
import type { BucketImportsOptions } from '../connectors/s3/bucket-imports.js';
import { BucketImports } from '../connectors/s3/bucket-imports.js';
import type { SinksOptions } from '../connectors/sinks.js';
import { Sinks } from '../connectors/sinks.js';

export interface ConnectorServices {
  readonly connectors: Connectors;
  readonly bucketImports: BucketImports;
  readonly sinks: Sinks;
}

/** Connectors that follow the served project. */
export function openConnectors(
  options: Omit<BucketImportsOptions & SinksOptions, 'connectors' | 'drivers'>,
): ConnectorServices {
  const drivers = new Map(
    Object.entries(createDrivers({ ...options, watchBucket: (run) => bucketImports.watch(run) })),
  );
  const sources = new Map([...drivers].flatMap(([type, { source }]) => (source ? [[type, source]] : [])));
  const connectors = new Connectors({ ...options, sources });
  const bucketImports: BucketImports = new BucketImports({ ...options, connectors });
  const sinks = new Sinks({ ...options, connectors, drivers });
  options.deployer.onChange((project) => {
    connectors.follow(project);
    sinks.follow(project);
  });
  return { connectors, bucketImports, sinks };
}
