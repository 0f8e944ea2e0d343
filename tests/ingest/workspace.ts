import { Readable } from 'node:stream';
import { expect } from 'vitest';
import { bodyBytes } from '../../src/engine/result-body.js';
import { withFile } from '../../src/ingest/file/with-file.js';
import { Ingestor } from '../../src/ingest/ingestor.js';
import { Tally } from '../../src/ingest/tally.js';
import { createLog } from '../../src/observe/log.js';
import { buildProject } from '../../src/project/build/build.js';
import { applyProject } from '../deploy/datafiles.js';

let workspaces = 0;

export function datasource(columns, engine = 'ENGINE MergeTree\nENGINE_SORTING_KEY tuple()') {
  return `SCHEMA >\n    ${columns}\n\n${engine}\n`;
}

export function view(sql, target) {
  return `NODE rows\nSQL >\n    ${sql}\n\nTYPE materialized\nDATASOURCE ${target}\n`;
}

/** The engine with some of its members replaced. */
export function altered(engine, changes) {
  return new Proxy(engine, {
    get: (target, name) => changes[name] ?? target[name]?.bind?.(target) ?? target[name],
  });
}

/** Applies datafiles to a database of their own. */
export async function openWorkspace(sharedEngine, files) {
  const engine = altered(sharedEngine, { database: `ingest_${workspaces++}` });
  const built = buildProject(new Map(Object.entries(files)));
  expect(built.problems.filter(({ severity }) => severity === 'error')).toEqual([]);
  const { project } = await applyProject(engine, built.project);
  const logs = [];
  const log = createLog('info', { write: (line) => logs.push(JSON.parse(line)) });

  async function sendFile(ingestor, content, options) {
    const tally = new Tally();
    await withFile(Readable.from([Buffer.from(content)]), { maxBytes: 1e9, ...options }, (file) =>
      ingestor.appendFile(project.datasources.get('events'), file, { importId: 'import-1', tally }),
    );
    return tally.counts;
  }

  function gateway(options = {}) {
    const ingestor = new Ingestor({ engine, log, ...options });
    function send(rows, input = {}) {
      const text = Array.isArray(rows) ? rows.map((row) => JSON.stringify(row)).join('\n') : rows;
      if (input.format === 'csv') return sendFile(ingestor, text, input);
      const defaults = { body: Buffer.from(text), format: 'ndjson', importId: 'import-1' };
      return ingestor.append(project.datasources.get('events'), { ...defaults, ...input });
    }
    return { ingestor, send };
  }

  /** `@` stands for the database. */
  async function select(sql) {
    const { body } = await engine.query({
      sql: sql.replaceAll('@', `${engine.database}.`),
      format: 'JSONCompact',
    });
    return JSON.parse(await bodyBytes(body)).data;
  }
  const column = async (sql) => (await select(sql)).map(([value]) => value);
  return { engine, project, logs, gateway, select, column, ...gateway() };
}
