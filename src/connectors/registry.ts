import { invalidParameter } from '../base/error.js';
import type { JobParts } from '../jobs/parts.js';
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

/** A client library is imported only when a source or sink first needs it. */
export function createDrivers(
  parts: JobParts,
  watchBucket: SourceReader,
): Record<ConnectorTypeName, ConnectorDriver> {
  const bucket: ConnectorDriver = {
    source: watchBucket,
    sink(pipe, settings, overrides) {
      const sink = readBucketSink(pipe, settings, overrides);
      return (run) => exportFiles(parts.engine, sink, run);
    },
  };
  const kafka: ConnectorDriver = {
    source: async (run) => (await import('./kafka/source.js')).readTopic(run, parts),
    sink(_pipe, settings, overrides) {
      settings.require('EXPORT_KAFKA_TOPIC');
      const [given] = Object.keys(overrides);
      if (given) throw invalidParameter(given, `The parameter "${given}" does not apply to a Kafka sink`);
      return async (run) => (await import('./kafka/export-messages.js')).exportMessages(settings, run);
    },
  };
  return { s3: bucket, gcs: bucket, kafka, dynamodb: { source: undefined, sink: undefined } };
}
