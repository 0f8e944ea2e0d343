import { formatTime } from '../base/time.js';
import type { LiveProject } from '../deploy/apply/live-project.js';
import type { Planner, Requester } from '../query/plan/planner.js';
import type { ResultColumns } from '../query/run/result-columns.js';
import type { QueryRunner } from '../query/run/runner.js';

/** A JSON object in a response. */
export type Description = Record<string, unknown>;

/** The requester of a description, which holds only what that requester's token may see. */
export interface Viewer extends Requester {
  /** The gateway's address, as the caller reached it. */
  readonly origin: string;
}

/** The services and facts that descriptions need, beside the project. */
export interface MetadataParts {
  readonly runner: QueryRunner;
  readonly planner: Planner;
  readonly resultColumns: ResultColumns;
  readonly workspaceId: string;
  readonly live: LiveProject;
}

/** Datafiles carry no dates, so both are the moment at which this gateway applied the project. */
export function timesOf(parts: MetadataParts): { created_at: string; updated_at: string } {
  const time = formatTime(parts.live.appliedAt);
  return { created_at: time, updated_at: time };
}
