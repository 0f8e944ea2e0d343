import { invalidParameter } from '../base/error.js';
import type { Deployer } from '../deploy/deployer.js';
import type { Engine } from '../engine/engine.js';
import type { Ingestor } from '../ingest/ingestor.js';
import type { ConnectorTypeName } from '../project/connector-types.js';
import type { SourceReader } from './connectors.js';
import { exportFiles } from './s3/export-files.js';
import { type Overrides, readBucketSink } from './s3/sink-settings.js';
import type { ResolvedSettings } from './settings.js';
import type { SinkRun } from './sink-result.js';

/** Sends one run of a sink to its destination. */
export type Exporter = (run: SinkRun) => Promise<void>;

/** What runs for one type of connection. A part that is not built is `undefined`. */
export interface ConnectorDriver {
  readonly source: SourceReader | undefined;
  /** Validates the settings, as far as it can without contacting the destination. */
  readonly sink: ((pipe: string, settings: ResolvedSettings, overrides: Overrides) => Exporter) | undefined;
}

export interface DriverParts {
  readonly engine: Engine;
  readonly ingestor: Ingestor;
  readonly deployer: Deployer;
  readonly secrets: ReadonlyMap<string, string>;
  readonly watchBucket: SourceReader;
}

/** A client library is imported only when a source or sink first needs it. */
export function createDrivers({
  engine,
  ingestor,
  deployer,
  secrets,
  watchBucket,
}: DriverParts): Record<ConnectorTypeName, ConnectorDriver> {
  const bucket: ConnectorDriver = {
    source: watchBucket,
    sink(pipe, settings, overrides) {
      const sink = readBucketSink(pipe, settings, overrides);
      return (run) => exportFiles(engine, sink, run);
    },
  };
  const kafka: ConnectorDriver = {
    async source(run) {
      const { readTopic } = await import('./kafka/source.js');
      await readTopic(run, { ingestor, secrets, project: deployer.current ?? deployer.project() });
    },
    sink(_pipe, settings, overrides) {
      settings.require('EXPORT_KAFKA_TOPIC');
      const [given] = Object.keys(overrides);
      if (given) throw invalidParameter(given, `The parameter "${given}" does not apply to a Kafka sink`);
      return async (run) => (await import('./kafka/export-messages.js')).exportMessages(settings, run);
    },
  };
  return { s3: bucket, gcs: bucket, kafka, dynamodb: { source: undefined, sink: undefined } };
}
