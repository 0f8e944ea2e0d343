import { LRUCache } from 'lru-cache';
import type { Grant } from '../auth/grant.js';
import type { Project } from '../project/project.js';
import type { Plan } from '../query/plan/query-plan.js';
import type { Parameters } from '../template/parameters.js';

/** The plan of a GET of a cached endpoint. It is valid for as long as its project and grant do. */
export interface CachedPlan {
  readonly path: string;
  readonly token: string | undefined;
  readonly project: Project;
  readonly grant: Grant;
  readonly parameters: Parameters;
  readonly plan: Plan;
}

const KEPT_CHARACTERS = 8 * 1024 * 1024;

/** Planning is a pure function of project, grant and request, so the same request need not be planned again. */
export class PlanCache {
  private readonly known = new LRUCache<string, CachedPlan>({
    maxSize: KEPT_CHARACTERS,
    sizeCalculation: ({ plan }, key) => 2 * (key.length + plan.expansion.sql.length) + 1000,
  });

  /** `target` is the path with its query string. Neither it nor a header can hold a line break. */
  get(target: string, authorization = ''): CachedPlan | undefined {
    return this.known.size === 0 ? undefined : this.known.get(`${target}\n${authorization}`);
  }

  set(target: string, authorization: string | undefined, cached: CachedPlan): void {
    this.known.set(`${target}\n${authorization ?? ''}`, cached);
  }
}
