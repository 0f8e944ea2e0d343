import type { Template } from '../template/template.js';

/** A place in a datafile. `file` is relative to the project folder, with forward slashes. */
export interface Location {
  readonly file: string;
  readonly line: number;
}

export interface Problem extends Location {
  readonly severity: 'error' | 'warning';
  readonly message: string;
}

/** Everything that the datafiles say. Built once, never changed, and swapped whole. */
export interface Project {
  /** By name. Look up outside names with `findPipe` and `findDatasource`, which know ids and `name__vN`. */
  readonly pipes: ReadonlyMap<string, Pipe>;
  readonly datasources: ReadonlyMap<string, Datasource>;
  readonly connections: ReadonlyMap<string, Connection>;
  /** A resource's id, `name__vN` or `workspace.name`, to its name. */
  readonly aliases: ReadonlyMap<string, string>;
  /** The text of every datafile that it was built from, includes too, by path. */
  readonly files: ReadonlyMap<string, string>;
  /** Read them through `tenancyOf`, which knows the datasources' own lines too. */
  readonly tenantSettings?: TenantSettings;
}

export interface TenantSettings {
  readonly column?: string;
  readonly sharedTables: readonly string[];
}

export interface Resource {
  /** `t_` and 32 hex digits, derived from the name. */
  readonly id: string;
  readonly name: string;
  readonly location: Location;
  readonly description: string;
  readonly version?: number;
  readonly tags: readonly string[];
  readonly tokens: readonly TokenLine[];
}

export interface TokenLine {
  readonly name: string;
  readonly scope: 'READ' | 'APPEND';
}

/** Connector settings by upper-case keyword. Values are as written: `tb_secret` is not yet resolved. */
export type ConnectorSettings = ReadonlyMap<string, string>;

export interface Pipe extends Resource {
  readonly nodes: readonly PipeNode[];
  /** What the pipe's name stands for: its typed node, or else its last. */
  readonly output: PipeNode;
  readonly role: PipeRole;
}

export type PipeRole =
  | { readonly type: 'default' }
  | { readonly type: 'endpoint'; readonly cacheSeconds?: number }
  | {
      readonly type: 'materialized';
      /** The name of a datasource of the project, unless `derivedTarget` defines it. */
      readonly target: string;
      /** Classic: no file defines the target, so it takes the node's columns and this engine. */
      readonly derivedTarget?: TableEngine;
      readonly alterInPlace: boolean;
    }
  | {
      readonly type: 'copy';
      readonly target: string;
      readonly mode: 'append' | 'replace';
      /** Five-field cron. Absent means on demand. */
      readonly schedule?: string;
    }
  | { readonly type: 'sink'; readonly settings: ConnectorSettings }
  | { readonly type: 'stream' };

export interface PipeNode {
  readonly id: string;
  readonly name: string;
  readonly description: string;
  /** Where the first line of `sql` stands. Line n of `sql` is line `location.line + n - 1` of the file. */
  readonly location: Location;
  /** As written, with its leading `%` if it is a template. */
  readonly sql: string;
  readonly template?: Template;
}

export interface Datasource extends Resource {
  readonly columns: readonly Column[];
  readonly engine: TableEngine;
  readonly indexes: readonly Index[];
  readonly forwardQuery?: string;
  readonly skipBackfill: boolean;
  /** From its TENANT_COLUMN line. Null is `none`, which shares it. */
  readonly tenantColumn?: string | null;
  readonly connector: ConnectorSettings;
}

export interface Column {
  readonly name: string;
  /** ClickHouse's type text. Absent only when a default gives the type. */
  readonly type?: string;
  /** The JSONPath as written, without `json:`. */
  readonly jsonPath?: string;
  /** Where an event holds the value: the parsed JSONPath, or else the top-level key of the column's name. */
  readonly path: readonly PathStep[];
  /** An event with nothing at `path` is itself the value. */
  readonly orWholeEvent?: boolean;
  readonly default?: { readonly kind: 'DEFAULT' | 'MATERIALIZED'; readonly expression: string };
  /** The text inside `CODEC(...)`. */
  readonly codec?: string;
  readonly comment?: string;
  readonly location: Location;
}

/** `$` is no step at all, and `[:]` is `each`. */
export type PathStep =
  | { readonly kind: 'key'; readonly key: string }
  | { readonly kind: 'index'; readonly index: number }
  | { readonly kind: 'each' };

/** Values are raw SQL, without enclosing parentheses added. Defaults are already applied. */
export interface TableEngine {
  /** In ClickHouse's spelling, such as `ReplacingMergeTree`. */
  readonly name: string;
  /** The engine's arguments as SQL, in order. */
  readonly arguments: readonly string[];
  /** The `ENGINE_*` values behind `arguments`, by lower-case keyword, such as `engine_ver`. */
  readonly options: ReadonlyMap<string, string>;
  readonly sortingKey?: string;
  readonly partitionKey?: string;
  readonly primaryKey?: string;
  readonly samplingKey?: string;
  readonly ttl?: string;
  readonly settings?: string;
}

export interface Index {
  readonly name: string;
  readonly expression: string;
  /** With its arguments, such as `set(100)`. */
  readonly type: string;
  readonly granularity: number;
}

export interface Connection {
  readonly name: string;
  readonly location: Location;
  readonly type: string;
  readonly settings: ConnectorSettings;
}

export type CopyRole = Extract<PipeRole, { type: 'copy' }>;
