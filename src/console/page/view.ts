import type { Api } from './api.js';
import type { Route } from './route.js';

export interface ViewContext {
  readonly api: Api;
  readonly isAdmin: boolean;
  readonly route: Route;
  /** Aborted when the user leaves the view. `api` stops with it. */
  readonly signal: AbortSignal;
}

/** Loads what it needs, and gives the element to show. The shell shows the wait and any failure. */
export type View = (context: ViewContext) => Promise<HTMLElement>;
