import type { TestClient } from './client.js';

export interface TestCase {
  readonly name: string;
  /** It may throw a `GatewayError`, which is a failure with that message. */
  run(client: TestClient): Promise<Verdict>;
}

export interface Verdict {
  /** Why it failed, over several lines. Absent when it passed. */
  readonly failure?: string;
  /** Why a case that passed deserves a look. */
  readonly warning?: string;
  /** Notes the result for `TestFile.save`. Absent when there is nothing to record, or it must not be. */
  readonly record?: () => void;
}

export interface TestFile {
  /** Relative to the project folder, with forward slashes. */
  readonly path: string;
  readonly cases: readonly TestCase[];
  readonly warnings?: readonly string[];
  /** Writes what the cases have recorded. */
  save?(): Promise<void>;
}

/** Stands for a test that cannot be read, so that it is counted. */
export function unreadableCase(name: string, failure: string): TestCase {
  return { name, run: async () => ({ failure }) };
}
