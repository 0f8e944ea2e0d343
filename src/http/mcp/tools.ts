import {
  type CallToolResult,
  ProtocolError,
  ProtocolErrorCode,
  type Tool,
} from '@modelcontextprotocol/server';
import { mayRead } from '../../auth/access.js';
import type { RateLimiter } from '../../auth/rate-limiter.js';
import { invalidParameter } from '../../base/error.js';
import type { JsonValue } from '../../base/json.js';
import { suggest } from '../../base/suggest.js';
import {
  type CallableParameter,
  callableEndpoints,
  callableParameters,
} from '../../metadata/openapi/callable.js';
import { objectOf, type Schema } from '../../metadata/openapi/schema.js';
import type { Viewer } from '../../metadata/viewer.js';
import { cascadedParameters } from '../../project/cascade.js';
import type { Pipe } from '../../project/project.js';
import type { ResultColumns } from '../../query/run/result-columns.js';
import type { BodyLimits, RequestContext } from '../context.js';
import { errorResponse } from '../error-response.js';
import { admit } from '../request/authenticate.js';
import { QUERY_ARGUMENTS, queryParameters } from './execute-query.js';
import type { Relay } from './relay.js';

export type ToolArguments = Map<string, JsonValue>;

export interface McpParts {
  readonly rateLimiter: RateLimiter;
  readonly resultColumns: ResultColumns;
  readonly limits: BodyLimits;
  /** The gateway's own app. */
  readonly fetch: (request: Request) => Promise<Response>;
}

interface Definition {
  readonly description: string;
  readonly input: () => Schema;
  readonly run: (given: ToolArguments) => Promise<string>;
}

const NO_ARGUMENTS = (): Schema => objectOf([]);

/** What one token can do: three tools of our own, and one for each endpoint that it may call. */
export class Tools {
  private readonly definitions: Map<string, Definition>;
  private readonly endpoints = new Map<string, Pipe>();

  constructor(
    private readonly viewer: Viewer,
    private readonly relay: Relay,
    private readonly context: RequestContext,
    private readonly parts: McpParts,
  ) {
    this.definitions = new Map(Object.entries(this.ownTools()));
    for (const pipe of callableEndpoints(viewer)) {
      const name = this.freeName(pipe.name);
      this.endpoints.set(name, pipe);
      this.definitions.set(name, this.endpointTool(pipe));
    }
  }

  list(): Tool[] {
    return [...this.definitions].map(([name, { description, input }]) => ({
      name,
      description,
      // The SDK wants plain JSON, which it cannot tell that a Schema is.
      inputSchema: input() as Tool['inputSchema'],
      annotations: { readOnlyHint: true },
    }));
  }

  /** A failure is a result too, in the words of the HTTP API, so that a model can mend its call. */
  async call(name: string, given: ToolArguments): Promise<CallToolResult> {
    const tool = this.definitions.get(name);
    if (!tool) throw new ProtocolError(ProtocolErrorCode.InvalidParams, `This token has no tool "${name}"`);
    try {
      return { content: [{ type: 'text', text: await tool.run(given) }] };
    } catch (error) {
      const text = await errorResponse(this.context, error).text();
      return { isError: true, content: [{ type: 'text', text }] };
    }
  }

  private ownTools(): Record<string, Definition> {
    return {
      list_endpoints: {
        description:
          'Lists the endpoints that this token may call, with their tools, parameters and columns.',
        input: NO_ARGUMENTS,
        run: () => this.listEndpoints(),
      },
      list_datasources: {
        description: 'Lists the tables that this token may read with execute_query, with their columns.',
        input: NO_ARGUMENTS,
        run: () => this.listDatasources(),
      },
      execute_query: {
        description:
          'Runs one ClickHouse SELECT over the datasources and endpoints that this token may read.',
        input: () => QUERY_ARGUMENTS,
        run: (given) => this.relay.post('/v0/sql', queryParameters(given)),
      },
    };
  }

  private endpointTool(pipe: Pipe): Definition {
    return {
      description: `${pipe.description || `Calls the endpoint ${pipe.name}.`}\n\nThe result is CSV with a header.`,
      input: () => inputOf(callableParameters(this.viewer, pipe)),
      run: (given) => {
        this.refuseUnknown(pipe, given);
        return this.relay.post(`/v0/pipes/${encodeURIComponent(pipe.name)}.csv`, given);
      },
    };
  }

  /** Over HTTP they are ignored. A model would take the unfiltered rows for its answer. */
  private refuseUnknown(pipe: Pipe, given: ToolArguments): void {
    const used = cascadedParameters(this.viewer.project, pipe);
    const parameter = [...given.keys()].find((name) => !used.has(name));
    if (parameter === undefined) return;
    const open = callableParameters(this.viewer, pipe).map(({ name }) => name);
    const message = `${pipe.name} has no parameter "${parameter}".${suggest(parameter, open)}`;
    throw invalidParameter(parameter, message);
  }

  private freeName(name: string): string {
    let free = name;
    while (this.definitions.has(free)) free += '_endpoint';
    return free;
  }

  private async listEndpoints(): Promise<string> {
    await admit(this.context.get('state'), this.parts);
    const { project, caller } = this.viewer;
    const endpoints = [];
    for (const [tool, pipe] of this.endpoints) {
      const parameters = callableParameters(this.viewer, pipe).map(
        ({ schema: _, ...parameter }) => parameter,
      );
      const columns = await this.parts.resultColumns.of(project, pipe, caller);
      endpoints.push({ name: pipe.name, tool, description: pipe.description, parameters, columns });
    }
    return JSON.stringify(endpoints);
  }

  private async listDatasources(): Promise<string> {
    await admit(this.context.get('state'), this.parts);
    const { grant, project } = this.viewer;
    const readable = [...project.datasources.values()].filter(({ name }) =>
      mayRead(grant, project, 'DATASOURCES:READ', name),
    );
    return JSON.stringify(
      readable.map(({ name, description, columns, engine }) => ({
        name,
        description,
        columns: columns.map((column) => ({ name: column.name, type: column.type })),
        engine: engine.name,
        sorting_key: engine.sortingKey,
      })),
    );
  }
}

function inputOf(parameters: readonly CallableParameter[]): Schema {
  const required = parameters.filter((each) => each.required).map(({ name }) => name);
  const schemas = parameters.map(
    (each) => [each.name, { ...each.schema, description: describe(each) }] as const,
  );
  return objectOf(schemas, required);
}

function describe({ description, type, example }: CallableParameter): string {
  const form = type.includes('DateTime') ? `${type}, as YYYY-MM-DD HH:MM:SS` : type;
  const hint = example === undefined ? form : `${form}, for example ${JSON.stringify(example)}`;
  return description ? `${description} (${hint})` : hint;
}
