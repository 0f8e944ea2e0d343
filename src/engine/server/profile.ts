import { literal } from '../../sql/quote.js';
import type { Query, QuerySettings } from '../engine.js';
import { limitSettings, PINNED_SETTINGS } from '../pinned-settings.js';

export type SettingRow = readonly [
  name: string,
  value: string,
  locked: number,
  min: string | null,
  max: string | null,
];

interface ServerSetting {
  readonly value: string;
  readonly locked: boolean;
  readonly min: number;
  readonly max: number;
}

const SERVER_SETTINGS: QuerySettings = {
  ...PINNED_SETTINGS,
  http_write_exception_in_output_format: 0,
  cancel_http_readonly_queries_on_client_close: 1,
  // An insert into a Distributed table is acknowledged by the shards, not by a queue on one node.
  distributed_foreground_insert: 1,
};

/** Limits only tune a statement. Without the other, the guard refuses a WITH that a UNION shares. */
const OPTIONAL_SETTING = /^max_|^enable_global_with_statement$/;

/** A value takes less than this many times its printed size in memory, in all but odd cases. */
const MEMORY_PER_OUTPUT_BYTE = 8;

/** Any user may run this. The server's time zone and our database come as two more rows. */
export function profileQuery(database: string): string {
  return `SELECT name, value, readonly, min, max FROM system.settings
    UNION ALL SELECT '.timezone', timezone(), 1, NULL, NULL
    UNION ALL SELECT '.database', name, 1, NULL, NULL FROM system.databases WHERE name = ${literal(database)}`;
}

/** One server's settings, and which our user may change. It decides the URL parameters of each request. */
export class Profile {
  /** The pinned settings that have another value here and cannot be changed. */
  readonly unpinned: string[];
  private readonly settings = new Map<string, ServerSetting>();
  private readonly base: QuerySettings;
  /** Whether an exception after the first bytes can be told from rows. If not, the server must buffer. */
  private readonly streams: boolean;

  constructor(rows: readonly SettingRow[], tagsExceptions: boolean) {
    for (const [name, value, locked, min, max] of rows) {
      const range = { min: Number(min ?? 0), max: Number(max ?? Infinity) };
      this.settings.set(name, { value, locked: locked === 1, ...range });
    }
    const zone = this.settings.get('session_timezone');
    if (zone && /^(Etc\/)?UTC$/.test(this.value('.timezone') ?? '')) {
      this.settings.set('session_timezone', { ...zone, value: zone.value || 'UTC' });
    }
    const database = this.value('.database');
    this.base = { ...this.allowed(SERVER_SETTINGS), ...(database !== undefined && { database }) };
    this.unpinned = Object.keys(PINNED_SETTINGS).filter((name) => this.isLockedToOtherValue(name));
    this.streams = tagsExceptions && !this.isLockedToOtherValue('http_write_exception_in_output_format');
  }

  get hasDatabase(): boolean {
    return this.settings.has('.database');
  }

  forRead(query: Query): QuerySettings {
    const { limits } = query;
    const parameters = Object.assign(this.forStatement(query), this.allowed(limitSettings(limits)));
    const buffered = limits && { max_result_bytes: limits.resultBytes * MEMORY_PER_OUTPUT_BYTE };
    if (buffered && !this.streams) Object.assign(parameters, this.allowed(buffered));
    if (this.value('readonly') === '0') parameters.readonly = 2;
    if (!this.streams) parameters.wait_end_of_query = 1;
    parameters.default_format = query.format;
    return parameters;
  }

  forWrite(query: Query): QuerySettings {
    return { ...this.forStatement(query), wait_end_of_query: 1 };
  }

  /**
   * A statement's optional settings are left out where they are not allowed. Any other changes its meaning, so it
   * is sent, and the server's refusal names it.
   */
  private forStatement({ settings = {}, logComment }: Query): Record<string, string | number> {
    const parameters = Object.assign(logComment ? this.allowed({ log_comment: logComment }) : {}, this.base);
    for (const [name, value] of Object.entries(settings)) {
      if (value === PINNED_SETTINGS[name]) continue;
      if (this.value(name) === String(value)) delete parameters[name];
      else if (OPTIONAL_SETTING.test(name)) Object.assign(parameters, this.allowed({ [name]: value }));
      else parameters[name] = value;
    }
    return parameters;
  }

  /** The wanted settings that exist, are not locked and would change, clamped to their constraints. */
  private allowed(wanted: QuerySettings): Record<string, string | number> {
    const result: Record<string, string | number> = {};
    for (const [name, value] of Object.entries(wanted)) {
      const setting = this.settings.get(name);
      if (!setting || setting.locked || setting.value === String(value)) continue;
      result[name] = typeof value === 'number' ? Math.min(Math.max(value, setting.min), setting.max) : value;
    }
    return result;
  }

  private isLockedToOtherValue(name: string): boolean {
    const setting = this.settings.get(name);
    return setting?.locked === true && setting.value !== String(SERVER_SETTINGS[name]);
  }

  private value(name: string): string | undefined {
    return this.settings.get(name)?.value;
  }
}
