import { randomUUID } from 'node:crypto';
import { beforeAll, describe, it } from 'vitest';
import { Coordinator } from '../../src/deploy/apply/coordinator.js';
import { Deployer } from '../../src/deploy/deployer.js';
import { readRows } from '../../src/engine/read-rows.js';
import { buildProject } from '../../src/project/build/build.js';
import { LocalLeases } from '../../src/state/leases.js';
import { peersOf } from '../../src/state/peers.js';
import { engines } from '../support/engines.js';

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

/** A deployer with no gateway around it. `logged` gathers its warnings and errors. */
export function deployerOn(engine, secrets = new Map()) {
  const logged = [];
  const note = (...parts) => logged.push(parts.at(-1));
  const log = { info() {}, warn: note, error: note };
  const coordinator = new Coordinator({
    engine,
    peers: peersOf(engine, false),
    log,
    leases: new LocalLeases(),
    projectOptions: { secrets },
  });
  const { live, gate } = coordinator;
  return Object.assign(new Deployer(coordinator), { logged, live, gate, close: () => coordinator.close() });
}

/** What a start-up does. */
export async function applyProject(engine, project, { secrets, ...options } = {}) {
  const deployer = deployerOn(engine, secrets);
  try {
    await deployer.apply(project, options);
    return { project: deployer.live.project(), warnings: deployer.logged };
  } finally {
    await deployer.close();
  }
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
    apply: async (files, options) => {
      const applied = await applyProject(space.engine, projectOf(files), options);
      space.folder = files;
      return applied;
    },
    /** Starts on the live deployment, and deploys `files`. */
    async deploy(files, options) {
      const deployer = await space.start();
      return deployer.deploy(new Map(Object.entries(files)), options).finally(() => deployer.close());
    },
    /** A deployer as `serve` leaves it, for the folder that `apply` was last given. */
    async start(folder = space.folder) {
      const deployer = deployerOn(space.engine);
      await deployer.apply(projectOf(folder), { resume: true });
      return deployer;
    },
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
    capabilities: real.capabilities,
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

/** Runs `tests(open, engineName)` on both engines. `open(files, ...inserts)` gives a workspace that has applied and run them. */
export function onBothEngines(title, tests) {
  describe.for(engines)(`${title} on the $name engine`, { timeout: 180_000 }, ({ name, skip, start }) => {
    if (skip) return it.skip('needs the engine');
    let real = null;
    beforeAll(async () => {
      const { engine, stop } = await start();
      real = engine;
      return stop;
    });
    tests(async (files, ...inserts) => {
      const space = workspace(real);
      await space.apply(files);
      for (const sql of inserts) await space.run(`INSERT INTO db.${sql}`);
      return space;
    }, name);
  });
}

export function errorsOf({ feedback }) {
  return feedback.flatMap(({ level, message }) => (level === 'ERROR' ? message : [])).join('\n');
}
