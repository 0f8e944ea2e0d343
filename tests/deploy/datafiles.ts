import { randomUUID } from 'node:crypto';
import { applyProject } from '../../src/deploy/apply.js';
import { readRows } from '../../src/engine/read-rows.js';
import { buildProject } from '../../src/project/build.js';

export function datasource(columns, ...lines) {
  return `SCHEMA >\n    ${columns.replaceAll('; ', ',\n    ')}\n\n${lines.join('\n')}\n`;
}

/** Node n is called `n<n>`, and the SQL of the first stands on line 3. */
export function pipe(...queries) {
  return queries
    .map((sql, index) => `NODE n${index}\nSQL >\n    ${sql.replaceAll('\n', '\n    ')}\n`)
    .join('');
}

export function materialized(target, ...queries) {
  return `${pipe(...queries)}TYPE materialized\nDATASOURCE ${target}\n`;
}

export function projectOf(files) {
  const { project, problems } = buildProject(new Map(Object.entries(files)));
  const errors = problems.filter(({ severity }) => severity === 'error');
  if (errors.length > 0) throw new Error(JSON.stringify(errors));
  return project;
}

export function lines(problems) {
  return problems.map(({ file, line, severity, message }) => `${file}:${line}: ${severity}: ${message}`);
}

/** The real engine on a database of its own, with a record of its calls. `watch` runs around each write. */
export function workspace(real, database = `test_${randomUUID().slice(0, 8)}`) {
  const space = {
    database,
    reads: [],
    writes: [],
    watch: (_sql, write) => write(),
    apply: (files, options) => applyProject(space.engine, projectOf(files), options),
    run: (sql) => real.command({ sql: sql.replaceAll('db.', `${database}.`) }),
    rows: async (sql) => (await readRows(real, sql.replaceAll('db.', `${database}.`))).map(Object.values),
    tables: async (name = database) =>
      (await space.rows(`SELECT name FROM system.tables WHERE database = '${name}' ORDER BY name`)).flat(),
    definition: async (name) => (await space.rows(`SHOW CREATE TABLE db.${name}`))[0][0],
  };
  const write = (sql, work) => {
    space.writes.push(sql);
    return space.watch(sql, work);
  };
  space.engine = {
    kind: real.kind,
    database,
    query: (query) => {
      space.reads.push(query.sql);
      return real.query(query);
    },
    command: (statement) => write(statement.sql, () => real.command(statement)),
    insert: (insert) => write(`INSERT ${insert.table}`, () => real.insert(insert)),
  };
  return space;
}
