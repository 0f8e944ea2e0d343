import { Session } from 'chdb';
import { afterAll, beforeAll } from 'vitest';
import { renderTemplate } from '../../src/template/render.js';
import { parseTemplate } from '../../src/template/template.js';

export function render(source, parameters = {}, context = {}) {
  return renderTemplate(parseTemplate(source), {
    parameters: new Map(Object.entries(parameters)),
    secrets: new Map(),
    ...context,
  });
}

export function sqlOf(source, parameters = {}, context = {}) {
  return render(source, parameters, context).sql;
}

export function failureOf(source, parameters = {}, context = {}) {
  let sql = '';
  try {
    sql = sqlOf(source, parameters, context);
  } catch (error) {
    return error;
  }
  throw new Error(`Expected a failure, but it rendered: ${sql.slice(0, 200)}`);
}

/** Gives a function that runs SQL on ClickHouse, in this process, and returns JSONEachRow. */
export function useClickHouse() {
  const open = [];
  beforeAll(() => {
    open.push(new Session());
    open[0].query("SET session_timezone = 'UTC', output_format_json_quote_64bit_integers = 0");
  });
  afterAll(() => open[0].close());
  return (sql) => {
    try {
      return open[0].query(sql, 'JSONEachRow');
    } catch (error) {
      // What a failed query had written would otherwise lead the next result.
      open[0].query('SELECT 1');
      throw error;
    }
  };
}
