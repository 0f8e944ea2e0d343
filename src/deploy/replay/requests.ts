import { unlessRefused } from '../../base/error.js';
import { parseJson } from '../../base/json.js';
import type { Engine } from '../../engine/engine.js';
import { hasException } from '../../engine/engine-error.js';
import { readRows } from '../../engine/read-rows.js';
import { stateDatabase } from '../../engine/state.js';
import { literal, tableName } from '../../sql/quote.js';
import { NOT_KEPT, PIPE_STATS_RT } from '../../state/service-tables.js';
import type { ParameterDescription, Parameters, ParameterValue } from '../../template/parameters.js';

const MAX_REQUESTS = 10;

export interface RecordedRequest {
  readonly times: number;
  readonly recorded: Readonly<Record<string, string>>;
  readonly parameters: Parameters;
}

/**
 * An endpoint's commonest requests, or nothing where the gateway keeps no record. They are told apart only by the
 * parameters in `used`, so that a cache-buster does not make each one unique.
 */
export async function commonestRequests(
  engine: Engine,
  pipe: string,
  used: ReadonlyMap<string, ParameterDescription>,
): Promise<RecordedRequest[] | undefined> {
  const names = [...used.keys()].map((name) => literal(name)).join(', ');
  const sql = `SELECT mapSort(mapFilter((name, value) -> has([${names}], name), parameters)) AS recorded,
      toUInt32(count()) AS times
    FROM ${tableName(stateDatabase(engine), PIPE_STATS_RT.name)}
    WHERE pipe_name = ${literal(pipe)} AND status_code NOT IN (403, 404, 429)
    GROUP BY recorded ORDER BY times DESC, max(start_datetime) DESC, toString(recorded) LIMIT ${MAX_REQUESTS}`;
  try {
    const rows = await readRows<Omit<RecordedRequest, 'parameters'>>(engine, sql);
    return rows.map((row) => {
      const pairs = Object.entries(row.recorded).map(
        ([name, text]) => [name, asSent(text, used.get(name))] as const,
      );
      return { ...row, parameters: new Map(pairs) };
    });
  } catch (error) {
    if (hasException(error, ...NOT_KEPT)) return undefined;
    throw error;
  }
}

/** An array from a JSON body or a token was recorded as its JSON. */
function asSent(text: string, description: ParameterDescription | undefined): ParameterValue {
  if (!description?.type.startsWith('Array') || !text.startsWith('[')) return text;
  return unlessRefused(() => parseJson(text)) ?? text;
}
