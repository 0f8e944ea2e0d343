declare global {
  interface JSON {
    rawJSON?(text: string): object;
  }
}

export interface Column {
  readonly name: string;
  readonly type: string;
}

/** A value as ClickHouse wrote it, so that no digit is lost. */
export type Cell = string | null;

export interface Result {
  readonly columns: readonly Column[];
  readonly rows: readonly (readonly Cell[])[];
  readonly rowsBeforeLimit?: number;
  readonly seconds: number;
  readonly rowsRead: number;
  readonly bytesRead: number;
  readonly isCached: boolean;
}

interface Body {
  meta: Column[];
  data: Record<string, unknown>[];
  rows_before_limit_at_least?: unknown;
  statistics?: Record<'elapsed' | 'rows_read' | 'bytes_read', unknown>;
}

export async function parseResult(response: Response): Promise<Result> {
  const body: Body = JSON.parse(await response.text(), keepDigits);
  const figure = (value: unknown): number => Number(cellOf(value));
  return {
    columns: body.meta,
    rows: body.data.map((row) => body.meta.map(({ name }) => cellOf(row[name]))),
    rowsBeforeLimit: figure(body.rows_before_limit_at_least),
    seconds: figure(body.statistics?.elapsed),
    rowsRead: figure(body.statistics?.rows_read),
    bytesRead: figure(body.statistics?.bytes_read),
    isCached: response.headers.get('X-Cache') === 'HIT',
  };
}

function keepDigits(_key: string, value: unknown, context?: { source: string }): unknown {
  if (typeof value !== 'number') return value;
  if (!context || !JSON.rawJSON) throw new Error('This browser would round large numbers. Use a newer one.');
  return JSON.rawJSON(context.source);
}

function cellOf(value: unknown): Cell {
  if (value === null || value === undefined) return null;
  return typeof value === 'string' ? value : JSON.stringify(value);
}

export function kindOf({ type }: Column): 'number' | 'time' | 'text' | 'other' {
  const inner = type.replace(/^(Nullable\(|LowCardinality\(|SimpleAggregateFunction\(\w+, )+/, '');
  if (/^(U?Int\d|B?Float|Decimal)/.test(inner)) return 'number';
  if (inner.startsWith('Date')) return 'time';
  return /^(String|FixedString|Enum|UUID|IPv|Bool)/.test(inner) ? 'text' : 'other';
}
