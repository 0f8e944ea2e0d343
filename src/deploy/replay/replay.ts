import { ADMIN_GRANT, type Grant } from '../../auth/grant.js';
import { readableEndpoint } from '../../auth/permissions.js';
import { seesAllRowsOfPipe, seesEverything, seesRecordedRequests } from '../../auth/visibility.js';
import { describeError, GatewayError } from '../../base/error.js';
import type { Engine } from '../../engine/engine.js';
import { EngineError, isRefusal } from '../../engine/engine-error.js';
import { cascadedParameters } from '../../project/cascade.js';
import type { Pipe, Project } from '../../project/project.js';
import type { Expansion } from '../../query/plan/expand.js';
import type { Planner } from '../../query/plan/planner.js';
import type { Caller, QueryRunner } from '../../query/run/runner.js';
import type { Parameters } from '../../template/parameters.js';
import { refusalReason } from '../problems.js';
import {
  changedEndpoints,
  changingTables,
  missingSchema,
  type Versions,
  withLiveDatasources,
} from './changes.js';
import { compareResults, type Difference, RESULT_FORMAT } from './difference.js';
import { commonestRequests } from './requests.js';

/** Its caller waits for the reply, and HTTP clients give up after five minutes. */
const MAX_REPLAY_MS = 120_000;

export interface ReplayRequest extends Versions {
  readonly grant: Grant;
  readonly caller: Caller;
}

export interface ReplayServices {
  readonly engine: Engine;
  readonly runner: QueryRunner;
  readonly planner: Planner;
}

export interface ReplayedEndpoint {
  readonly endpoint: string;
  readonly notes: readonly string[];
  readonly requests: readonly ReplayedRequest[];
}

interface Finding {
  /** Empty when the results are the same. */
  readonly kinds: readonly (Difference['kinds'][number] | 'error' | 'schema' | 'unstable')[];
  readonly details: readonly string[];
}

interface ReplayedRequest extends Finding {
  readonly times: number;
  /** Null for a token that may not read other callers' requests. */
  readonly parameters: Readonly<Record<string, string>> | null;
}

type Outcome =
  | { readonly expansion: Expansion; readonly result: string }
  | { readonly expansion?: Expansion; readonly error: GatewayError };

/** Runs each changed endpoint's commonest requests on both definitions, against today's tables. It only reads. */
export async function replayRequests(
  request: ReplayRequest,
  services: ReplayServices,
): Promise<ReplayedEndpoint[]> {
  const whole = { ...request, after: withLiveDatasources(request) };
  const replay = new Replay(whole, services);
  const endpoints: ReplayedEndpoint[] = [];
  for (const pipe of changedEndpoints(whole)) endpoints.push(await replay.endpoint(pipe));
  return endpoints;
}

class Replay {
  private readonly deadline = performance.now() + MAX_REPLAY_MS;
  private readonly changing: ReadonlySet<string>;
  private readonly showsRequests: boolean;

  constructor(
    private readonly request: ReplayRequest,
    private readonly services: ReplayServices,
  ) {
    const { grant, before } = request;
    this.changing = changingTables(request);
    this.showsRequests = seesRecordedRequests({ grant, project: before });
  }

  async endpoint(pipe: Pipe): Promise<ReplayedEndpoint> {
    const { before, after } = this.request;
    const next = after.pipes.get(pipe.name);
    const used = new Map([
      ...(next ? cascadedParameters(after, next) : []),
      ...cascadedParameters(before, pipe),
    ]);
    const recent = await commonestRequests(this.services.engine, pipe.name, used);
    const notes = new Set<string>();
    if (!recent)
      notes.add('there are no requests to replay: this gateway does not keep tinybird.pipe_stats_rt');
    else if (recent.length === 0) notes.add('there are no recent requests to replay');
    const requests: ReplayedRequest[] = [];
    for (const { times, recorded, parameters } of recent ?? []) {
      if (performance.now() > this.deadline) {
        notes.add(
          `some requests were not replayed, since a replay stops after ${MAX_REPLAY_MS / 1000} seconds`,
        );
        break;
      }
      const finding = await this.compare(pipe.name, parameters, notes);
      requests.push({ times, parameters: this.showsRequests ? recorded : null, ...finding });
    }
    return { endpoint: pipe.name, notes: [...notes], requests };
  }

  private async compare(name: string, parameters: Parameters, notes: Set<string>): Promise<Finding> {
    const { before, after, grant } = this.request;
    const old = await this.run(before, name, parameters);
    const next = await this.run(after, name, parameters);
    if ('error' in old || 'error' in next) return this.compareFailures(old, next);
    for (const table of next.expansion.datasources.filter((each) => this.changing.has(each)))
      notes.add(`it was replayed on "${table}" as it is today, which the deployment changes too`);
    const showsRows = seesAllRowsOfPipe({ grant, project: before }, name);
    const { kinds, details } = compareResults(old.result, next.result, showsRows);
    if (!kinds.includes('rows')) return { kinds, details };
    const again = await this.run(before, name, parameters);
    if ('error' in again || !compareResults(old.result, again.result, false).kinds.includes('rows'))
      return { kinds, details };
    const doubt = 'the old definition also differs from itself between two runs, as with new rows or now()';
    return { kinds: [...kinds, 'unstable'], details: [...details, doubt] };
  }

  private compareFailures(old: Outcome, next: Outcome): Finding {
    if ('error' in next && next.expansion && isRefusal(next.error)) {
      const missing = missingSchema(this.request, next.expansion).join(', ');
      const detail = `not compared: the new definition needs a schema that does not exist yet (${missing})`;
      if (missing) return { kinds: ['schema'], details: [detail] };
    }
    if ('error' in old && 'error' in next && old.error.message === next.error.message)
      return { kinds: [], details: [`both fail: ${this.reasonOf(next.error)}`] };
    const told = (outcome: Outcome): string =>
      'error' in outcome ? `fails: ${this.reasonOf(outcome.error)}` : 'answers';
    const details = [`the old definition ${told(old)}`, `the new definition ${told(next)}`];
    return { kinds: ['error'], details };
  }

  /** ClickHouse's words may quote rows, and a template's may quote parameters. */
  private reasonOf(error: GatewayError): string {
    const isFromEngine = error instanceof EngineError;
    if (seesEverything(this.request.grant))
      return isRefusal(error) ? refusalReason(error) : describeError(error);
    return isFromEngine || this.showsRequests ? error.message : `status ${error.status}`;
  }

  /** It bypasses the result cache. The recorded parameters hold what the caller's token fixed. */
  private async run(project: Project, name: string, parameters: Parameters): Promise<Outcome> {
    const { runner, planner } = this.services;
    let expansion: Expansion | undefined;
    try {
      const admin = { project, grant: ADMIN_GRANT, caller: this.request.caller };
      expansion = await planner.pipe(admin, readableEndpoint(admin, name), parameters);
      const { sql, secrets } = expansion;
      return { expansion, result: await runner.lookUp(sql, RESULT_FORMAT, admin.caller, { secrets }) };
    } catch (error) {
      // A gateway that is busy or cut off says nothing of the definition.
      if (!(error instanceof GatewayError) || [429, 499, 503].includes(error.status)) throw error;
      return { expansion, error };
    }
  }
}
