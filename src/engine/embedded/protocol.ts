import type { QuerySettings, Summary } from '../engine.js';

// The messages between the gateway and the engine's process. Rows travel through files instead.

/** The process ends itself with this signal when a write to a file has failed. */
export const FAILED_WRITE_SIGNAL = 'SIGUSR2';

/** The first and only argument of the process, as JSON. */
export interface ChildOptions {
  readonly path: string;
  readonly configFile: string;
  /** The working folder, where statements find the files of results and inserts. */
  readonly scratch: string;
  readonly database: string;
}

/** A session runs one request at a time. It is opened by its first request. */
export interface ChildRequest {
  readonly session: number;
  readonly readonly: boolean;
  readonly sql: string;
  readonly format: string;
  /** Every setting that differs from the pinned ones. */
  readonly settings: QuerySettings;
  /** Success then waits until no write to a file is known to have failed, and for `sync` until all are on the disk. */
  readonly finish?: 'check' | 'sync';
}

export interface Success extends Summary {
  readonly session: number;
  /** Base64 of the output that did not go to a file. */
  readonly output: string;
}

export type Reply = Success | { readonly session: number; readonly exception: string };

export type Handshake =
  | { readonly state: 'ready'; readonly version: string }
  | { readonly state: 'missing' | 'locked' | 'broken'; readonly reason: string };
