import { Connectors, type SourceReader } from '../connectors/connectors.js';
import {
  BUCKET_SERVICES,
  BucketImports,
  type BucketImportsOptions,
} from '../connectors/s3/bucket-imports.js';
import { Sinks, type SinksOptions } from '../connectors/sinks.js';
import type { Ingestor } from '../ingest/ingestor.js';

export interface OpenConnectorsOptions
  extends Omit<BucketImportsOptions & SinksOptions, 'connectors' | 'openTopic'> {
  readonly ingestor: Ingestor;
}

export interface ConnectorServices {
  readonly connectors: Connectors;
  readonly bucketImports: BucketImports;
  readonly sinks: Sinks;
}

/** Connectors that follow the served project. A client library is imported when a source first needs it. */
export function openConnectors(options: OpenConnectorsOptions): ConnectorServices {
  const { log, secrets, deployer, ingestor } = options;
  const sources = new Map<string, SourceReader>();
  sources.set('kafka', async (run) => {
    const { readTopic } = await import('../connectors/kafka/source.js');
    await readTopic(run, { ingestor, secrets, project: deployer.current ?? deployer.project() });
  });
  const connectors = new Connectors({ log, secrets, sources });
  const bucketImports = new BucketImports({ ...options, connectors });
  for (const service of BUCKET_SERVICES) sources.set(service, (run) => bucketImports.watch(run));
  const sinks = new Sinks({
    ...options,
    connectors,
    openTopic: async (settings) =>
      (await import('../connectors/kafka/topic-writer.js')).openTopicWriter(settings),
  });
  deployer.onChange((project) => {
    connectors.follow(project);
    sinks.follow(project);
  });
  return { connectors, bucketImports, sinks };
}
