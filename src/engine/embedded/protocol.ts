import type { QuerySettings, Summary } from '../engine.js';

// The messages between the gateway and the engine's process. Rows travel through files instead.

/** The first and only argument of the process, as JSON. */
export interface ChildOptions {
  readonly path: string;
  readonly configFile: string;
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
}

export interface Success extends Summary {
  readonly session: number;
  /** Base64 of the output that did not go to a file. */
  readonly output: string;
}

export type Reply = Success | { readonly session: number; readonly exception: string };

export type Handshake =
  { readonly state: 'ready' } | { readonly state: 'missing' | 'locked' | 'broken'; readonly reason: string };
