import { createRequire } from 'node:module';
import { identifier, literal } from '../../sql/quote.js';
import type { QuerySettings } from '../engine.js';
import { PINNED_SETTINGS } from '../pinned-settings.js';
import type { ChildOptions, ChildRequest, Success } from './protocol.js';

/** The part of chdb that we use. It is declared here so that the source compiles without the package. */
export interface Chdb {
  readonly Session: new (path: string, options: { connectionArgs: string[] }) => Connection;
}

interface Connection {
  query(sql: string): string;
  queryAsync(
    sql: string,
    options?: { format: string },
  ): Promise<{ bytes(): Uint8Array; elapsed: number; rowsRead: number; bytesRead: number }>;
  close(): void;
}

export function loadChdb(): Chdb {
  return createRequire(import.meta.url)('chdb');
}

// Unlike a server, chdb takes a bare expression for a query. With mmap, a file that shrinks would crash it.
const BASE_SETTINGS: QuerySettings = {
  ...PINNED_SETTINGS,
  implicit_select: 0,
  storage_file_read_method: 'pread',
};

/** A long-lived chdb connection that carries nothing over from one request to the next. */
export class ChdbSession {
  private connection: Connection | undefined;
  private applied: QuerySettings = {};

  constructor(
    private readonly chdb: Chdb,
    private readonly options: ChildOptions,
    private readonly readonly: boolean,
  ) {}

  async run({ session, sql, format, settings }: ChildRequest): Promise<Success> {
    this.connection ??= this.open();
    const connection = this.connection;
    await this.apply(connection, settings);
    try {
      const result = await connection.queryAsync(sql, { format });
      const { rowsRead, bytesRead, elapsed } = result;
      const output = Buffer.from(result.bytes()).toString('base64');
      return { session, output, rowsRead, bytesRead, elapsedSeconds: elapsed };
    } catch (error) {
      // chdb puts what a failed query had written in front of the connection's next result.
      await connection.queryAsync('SELECT 1').catch(() => this.close());
      throw error;
    }
  }

  close(): void {
    this.connection?.close();
    this.connection = undefined;
    this.applied = {};
  }

  private open(): Connection {
    const connection = connect(this.chdb, this.options);
    try {
      // Not `default`, where the path of any file is the name of a table.
      const database = identifier(this.options.database);
      connection.query(`CREATE DATABASE IF NOT EXISTS ${database}`);
      connection.query(`USE ${database}`);
      const settings = Object.entries({ ...BASE_SETTINGS, readonly: this.readonly ? 2 : 0 });
      connection.query(`SET ${settings.map(([name, value]) => assignment(name, value)).join(', ')}`);
      return connection;
    } catch (error) {
      connection.close();
      throw error;
    }
  }

  private async apply(connection: Connection, settings: QuerySettings): Promise<void> {
    const changes = Object.keys({ ...this.applied, ...settings })
      .filter((name) => settings[name] !== this.applied[name])
      .map((name) => assignment(name, settings[name] ?? defaultValue(name)));
    if (changes.length === 0) return;
    try {
      await connection.queryAsync(`SET ${changes.join(', ')}`);
      this.applied = settings;
    } catch (error) {
      // Some of the changes may have been made.
      this.close();
      throw error;
    }
  }
}

export function connect(chdb: Chdb, { path, configFile }: ChildOptions): Connection {
  return new chdb.Session(path, { connectionArgs: [`--config-file=${configFile}`] });
}

/** A query parameter cannot be unset, only overwritten. */
function defaultValue(name: string): string | number | undefined {
  return name.startsWith('param_') ? '' : BASE_SETTINGS[name];
}

function assignment(name: string, value: string | number | undefined): string {
  if (value === undefined) return `${identifier(name)} = DEFAULT`;
  return `${identifier(name)} = ${typeof value === 'number' ? value : literal(value)}`;
}
