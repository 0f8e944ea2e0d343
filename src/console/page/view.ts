import type { Api } from './api.js';
import type { HashRoute } from './route.js';

export interface ViewProps {
  readonly api: Api;
  readonly isAdmin: boolean;
  readonly route: HashRoute;
  /** Aborted when the user leaves the view. `api` stops with it. */
  readonly signal: AbortSignal;
}

/** Loads what it needs, and gives the element to show. The shell shows the wait and any failure. */
export type View = (context: ViewProps) => Promise<HTMLElement>;
