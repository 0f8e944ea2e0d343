import type { Api } from './api.js';

export interface Parameter {
  readonly name: string;
  readonly type: string;
  readonly default?: unknown;
  readonly required?: boolean;
  readonly description?: string;
  readonly enum?: readonly unknown[];
  readonly example?: unknown;
}

export interface Pipe {
  readonly name: string;
  readonly description: string | null;
  readonly type: string;
  readonly nodes: readonly { name: string; params: Parameter[]; dependencies: string[] }[];
  readonly materialized_datasource: string | null;
  readonly copy_target_datasource: string | null;
}

export interface Datasource {
  readonly name: string;
  readonly description: string | null;
  readonly columns: readonly (Record<'name' | 'type', string> &
    Record<'jsonpath' | 'default_value', string | null>)[];
  readonly engine: Record<'engine' | 'engine_sorting_key' | 'engine_partition_key', string>;
  readonly used_by: readonly { name: string }[];
  /** Null where the token may not know. */
  readonly statistics: Record<'bytes' | 'row_count', number | null>;
  readonly quarantine_rows: number | null;
}

// Without `columns`, which would have ClickHouse describe every pipe.
const PIPE_SELECTION = new Map([
  ['attrs', 'name,description,type,nodes,materialized_datasource,copy_target_datasource'],
  ['node_attrs', 'name,params'],
  ['dependencies', 'true'],
]);

export async function listPipes(api: Api): Promise<Pipe[]> {
  return (await api.get<{ pipes: Pipe[] }>('v0/pipes', PIPE_SELECTION)).pipes;
}

export async function listEndpoints(api: Api): Promise<Pipe[]> {
  return (await listPipes(api)).filter(({ type }) => type === 'endpoint');
}

export async function listDatasources(api: Api): Promise<Datasource[]> {
  return (await api.get<{ datasources: Datasource[] }>('v0/datasources')).datasources;
}

/** The last node lists every parameter that a caller can send, cascaded ones too. */
export function parametersOf(pipe: Pipe): Parameter[] {
  return pipe.nodes.at(-1)?.params ?? [];
}

/** Only a guess: the parameter may be in a template branch that is not taken. */
export function seemsRequired(parameter: Parameter): boolean {
  return parameter.default === undefined && parameter.required !== false;
}

/** A default or an example, as a caller would send it. */
export function textOf(value: unknown): string {
  if (value === undefined || value === null) return '';
  if (Array.isArray(value) && value.every((item) => typeof item !== 'object')) return value.join();
  return typeof value === 'object' ? JSON.stringify(value) : String(value);
}
