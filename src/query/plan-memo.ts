import { LRUCache } from 'lru-cache';
import type { Grant } from '../auth/grant.js';
import type { Project } from '../project/project.js';
import type { Parameters } from '../template/parameters.js';
import type { Plan } from './plan.js';

export interface Planned {
  readonly plan: Plan;
  readonly parameters: Parameters;
}

interface Entry extends Planned {
  readonly project: Project;
}

const MEMO_CHARACTERS = 8 * 1024 * 1024;

/** Planning is a pure function of project, grant and request, so a repeated request need not be planned again. */
export class PlanMemo {
  private readonly serials = new WeakMap<Grant, string>();
  private nextSerial = 0;
  private readonly entries = new LRUCache<string, Entry>({
    maxSize: MEMO_CHARACTERS,
    sizeCalculation: ({ plan }, key) => 2 * (key.length + plan.expansion.sql.length) + 1000,
  });

  get(project: Project, grant: Grant, request: string): Planned | undefined {
    const entry = this.entries.get(this.keyOf(grant, request));
    return entry?.project === project ? entry : undefined;
  }

  set(project: Project, grant: Grant, request: string, planned: Planned): void {
    this.entries.set(this.keyOf(grant, request), { ...planned, project });
  }

  /** A Grant never changes, so the object itself identifies all that a token allows. */
  private keyOf(grant: Grant, request: string): string {
    let serial = this.serials.get(grant);
    if (serial === undefined) {
      serial = `${this.nextSerial++} `;
      this.serials.set(grant, serial);
    }
    return serial + request;
  }
}
