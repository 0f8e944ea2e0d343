// npm run bench [-- scenario ...] [--quick]. README.md says how it measures, and how to add a scenario.
import { readdirSync } from 'node:fs';
import { availableParallelism, loadavg } from 'node:os';
import { parseArgs } from 'node:util';
import { findProgram } from '../tests/support/programs.js';
import { formatReport } from './report.js';
import { Run } from './run.js';

const PROGRAMS = { wrk: 'to make the load', cc: "to build the launcher of ClickHouse's HTTP server" };
const SCENARIOS = readdirSync(new URL('scenarios', import.meta.url))
  .filter((file) => file.endsWith('.js'))
  .map((file) => file.slice(0, -'.js'.length))
  .sort();

function readArguments() {
  const { values, positionals } = parseArgs({
    options: { quick: { type: 'boolean' } },
    allowPositionals: true,
  });
  const unknown = positionals.find((name) => !SCENARIOS.includes(name));
  if (unknown !== undefined)
    throw new Error(`No scenario "${unknown}". Choose from ${SCENARIOS.join(', ')}.`);
  for (const [name, purpose] of Object.entries(PROGRAMS)) {
    if (!findProgram(name))
      throw new Error(`The benchmark needs ${name} ${purpose}. Install it: it is not on the PATH.`);
  }
  // npm keeps a flag that comes before `--`, and passes it on as a variable.
  const quick = values.quick ?? process.env.npm_config_quick === 'true';
  return { names: positionals.length > 0 ? positionals : SCENARIOS, quick };
}

async function runScenario(name, quick, interrupted) {
  const run = new Run(quick);
  try {
    const { default: scenario } = await import(`./scenarios/${name}.js`);
    return await Promise.race([scenario(run), interrupted]);
  } catch (error) {
    console.error(`${name} failed: ${error.message}`, error.cause ?? '');
    process.exitCode = 1;
    return [{ work: name, verdict: 'FAILED' }];
  } finally {
    await run.close();
  }
}

async function main() {
  const { names, quick } = readArguments();
  const stopping = new AbortController();
  const interrupted = new Promise((_, reject) => {
    stopping.signal.addEventListener('abort', () => reject(new Error('Interrupted')));
  });
  interrupted.catch(() => {});
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => stopping.abort());

  const machine = `Node ${process.version}, ${availableParallelism()} cores, load ${loadavg()[0].toFixed(1)} at the start.`;
  const rows = [];
  for (const name of names) {
    console.error(`Running ${name}`);
    rows.push(...(await runScenario(name, quick, interrupted)));
    if (stopping.signal.aborted) process.exit(130);
  }
  console.log(`\n${machine}${quick ? ' A quick run: too short for its figures to be quoted.' : ''}\n`);
  console.log(formatReport(rows));
}

await main().catch((error) => {
  console.error(error.message);
  process.exitCode = 2;
});
