import { randomUUID } from 'node:crypto';
import { GatewayError, invalidParameter } from '../../base/error.js';
import { buildProject } from '../../project/build/build.js';
import { isName, NAME_RULE } from '../../project/build/resource.js';
import { type Instruction, readInstructions } from '../../project/parse/instructions.js';
import { errorAt, failOnErrors, Report } from '../../project/problem.js';
import type { Datasource, Project } from '../../project/project.js';
import type { SqlGuard } from '../../query/guard/guard.js';
import { readEngineSettings } from '../../sql/engine-clauses.js';
import { readFragment } from '../../sql/fragment.js';
import { significantTokens } from '../../sql/tokenize.js';
import { withDatasources } from '../schema/derived-target.js';
import { API_KEYWORDS } from './api-datafile.js';

const MAX_NAME_LENGTH = 128;
const MAX_DATAFILE_LENGTH = 256 * 1024;
const ALLOWED_SETTINGS = [
  'index_granularity',
  'merge_with_ttl_timeout',
  'ttl_only_drop_parts',
  'min_bytes_for_wide_part',
  'min_rows_for_wide_part',
];
/** Such as `Delta(4), ZSTD(1)` or `bloom_filter(0.01)`. */
const CALLS_WITH_NUMBERS = /^\w+ ?(\([\d., ]*\))?( ?, ?\w+ ?(\([\d., ]*\))?)*$/;

/** The text of each datasource that was made through the API, by name. */
type ApiFiles = ReadonlyMap<string, string>;

/** Built apart from the project, so that no variable, secret or include of the operator's is in reach. */
export function withApiDatasources(project: Project, apiFiles: ApiFiles): Project {
  const files = new Map([...apiFiles].map(([name, text]) => [pathOf(name), text]));
  if (files.size === 0) return project;
  const { project: made, problems } = buildProject(files);
  const clashes = [...apiFiles.keys()].flatMap((name) => {
    const pipe = project.pipes.get(name);
    return pipe
      ? errorAt(pipe.location, `the name "${name}" is taken by a datasource that was made through the API`)
      : [];
  });
  failOnErrors([...problems, ...clashes]);
  return {
    ...withDatasources(project, [...made.datasources.values()]),
    files: new Map([...project.files, ...files]),
  };
}

export function checkName(name: string): void {
  if (isName(name) && name.length <= MAX_NAME_LENGTH && !name.endsWith('_quarantine')) return;
  throw invalidParameter(
    'name',
    `This cannot name a datasource. ${NAME_RULE} It has at most ${MAX_NAME_LENGTH} characters, and does not end in "_quarantine"`,
  );
}

export function instructionsOf(name: string, text: string): Instruction[] {
  const report = new Report();
  const instructions = readInstructions(pathOf(name), text, 'datasource', report);
  failOnErrors(report.problems());
  return instructions;
}

/** Refuses an untrusted datafile unless it defines one table, whose expressions read only its own row. */
export async function checkApiDatafile(
  name: string,
  text: string,
  project: Project,
  guard: Pick<SqlGuard, 'select'>,
): Promise<void> {
  if (text.length > MAX_DATAFILE_LENGTH) throw refusal(`more than ${MAX_DATAFILE_LENGTH} characters`);
  for (const { keyword, value } of instructionsOf(name, text)) {
    if (!API_KEYWORDS.includes(keyword)) throw refusal(keyword);
    if (keyword.startsWith('ENGINE') && /\$|\{\{/.test(value)) throw refusal('a variable or a secret');
  }
  const datasource = withApiDatasources(project, new Map([[name, text]])).datasources.get(name);
  if (!datasource) throw refusal('this name');
  checkPlainParts(datasource);
  const expressions = ['1', ...expressionsOf(datasource).map(asFragment)];
  const caller = { requestId: randomUUID(), share: 'datasources', signal: new AbortController().signal };
  const { tables, ambiguousNames } = await guard.select(`SELECT ${expressions.join(', ')}`, project, caller);
  if (tables.length + ambiguousNames.length > 0) throw refusal('an expression that reads a table');
}

function checkPlainParts({ columns, indexes, engine }: Datasource): void {
  for (const text of [...columns.flatMap(({ codec }) => codec ?? []), ...indexes.map(({ type }) => type)]) {
    if (!CALLS_WITH_NUMBERS.test(text))
      throw refusal('a codec or index type with arguments other than numbers');
  }
  for (const [setting, value] of readEngineSettings(engine.settings)) {
    if (ALLOWED_SETTINGS.includes(setting) && /^(\d+|'\d+')$/.test(value)) continue;
    throw refusal(`engine settings other than ${ALLOWED_SETTINGS.join(', ')}, each with a whole number`);
  }
}

function expressionsOf({ columns, indexes, engine }: Datasource): string[] {
  const { sortingKey, partitionKey, primaryKey, samplingKey, ttl } = engine;
  return [
    ...columns.flatMap(({ type, default: value }) => [type && `CAST(NULL AS ${type})`, value?.expression]),
    ...indexes.map(({ expression }) => expression),
    ...[sortingKey, partitionKey, primaryKey, samplingKey, ttl],
  ].flatMap((expression) => expression || []);
}

/** The guard must see what CREATE TABLE will, so nothing may be a comment or leave its brackets. */
function asFragment(expression: string): string {
  const tokens = significantTokens(expression);
  const gaps = [...tokens, undefined].map((token, at) =>
    expression.slice(tokens[at - 1]?.end ?? 0, token?.start),
  );
  if (gaps.some((gap) => gap.trim() !== '') || tokens.some(({ text }) => text === ';'))
    throw refusal('a comment or a semicolon in an expression');
  if (tokens.some(({ kind, text }) => kind === 'word' && text.toUpperCase() === 'SELECT'))
    throw refusal('a subquery');
  return `(${readFragment(expression).sql})`;
}

function pathOf(name: string): string {
  return `api/${name}.datasource`;
}

function refusal(what: string): GatewayError {
  return new GatewayError('invalid_project', `A datasource that is made through the API cannot have ${what}`);
}
