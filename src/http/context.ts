import type { IncomingMessage } from 'node:http';
import type { Context } from 'hono';
import type { RowLimits } from '../ingest/decode/row-limits.js';
import type { RequestState } from './request/state.js';

export interface BodyLimits {
  readonly bodyBytes: number;
  readonly jsonDepth: number;
  /** One events request, after decompression. */
  readonly eventsBytes: number;
  /** All the events requests under way. */
  readonly bufferedEventsBytes: number;
  readonly row: RowLimits;
  readonly deployBytes: number;
  readonly importBytes: number;
  /** How many files may be read at once. */
  readonly uploads: number;
  readonly mcpResultBytes: number;
  /** The networks, other than public ones, that a file may be imported from. */
  readonly importNetworks: readonly string[];
}

export interface AppEnvironment {
  /** Absent when a host program calls `fetch` itself. */
  Bindings: { incoming?: IncomingMessage };
  Variables: { state: RequestState };
}

export type RequestContext = Context<AppEnvironment>;
