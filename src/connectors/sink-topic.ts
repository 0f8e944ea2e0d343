/** What a sink job needs of Kafka. One is opened for each run, and closed however the run ends. */
export interface TopicWriter {
  /** Each value is one row as a JSON object. Resolves once the broker has them all; fails with a `GatewayError`. */
  send(values: readonly Buffer[]): Promise<void>;
  close(): Promise<void>;
}
