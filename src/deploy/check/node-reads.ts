import { describeError } from '../../base/error.js';
import type { Location, PipeNode, Problem } from '../../project/project.js';
import { readFragment } from '../../sql/fragment.js';
import { findTableReferences, type TableReference } from '../../sql/table-references.js';
import { renderTemplate } from '../../template/render.js';
import { PRINTED_VALUE, sketchBranches } from '../branches.js';
import { errorAt, warningAt } from '../problems.js';

export interface Read extends Pick<TableReference, 'database' | 'name' | 'position'> {
  /** False when it stands only in a template branch that placeholders do not take. */
  readonly isCertain: boolean;
}

export interface NodeReads {
  readonly reads: Read[];
  readonly problems: Problem[];
}

/** The table names in one node, in all its branches. `secrets` must hold every secret that it names. */
export function findNodeReads(node: PipeNode, secrets: ReadonlyMap<string, string>): NodeReads {
  const { reads, problems } = readRendering(node, secrets);
  const sketched = node.template ? sketchBranches(node.sql) : [];
  for (const reference of sketched.flatMap((sql) => findTableReferences(sql).tables)) {
    const { database, name } = reference;
    const isKnown = reads.some((read) => read.name === name && read.database === database);
    if (isKnown || `${database}.${name}`.includes(PRINTED_VALUE) || definesName(node, name)) continue;
    reads.push({ ...reference, isCertain: false });
  }
  return { reads, problems };
}

/** Rendering moves lines about, so this is the first line that has the word, after FROM or JOIN if any has. */
export function locateWord({ sql, location }: PipeNode, word: string): Location {
  const lines = sql.split('\n').map((line) => line.split(/\W+/));
  const hasWord = (words: string[]): boolean => words.includes(word);
  const asTable = lines.findIndex(
    (words) => hasWord(words) && words.some((each) => /^(from|join)$/i.test(each)),
  );
  const index = asTable >= 0 ? asTable : lines.findIndex(hasWord);
  return { file: location.file, line: location.line + Math.max(0, index) };
}

function readRendering(node: PipeNode, secrets: ReadonlyMap<string, string>): NodeReads {
  const { template, location } = node;
  try {
    const context = { parameters: new Map(), secrets, placeholders: true };
    const { tokens } = readFragment(template ? renderTemplate(template, context).sql : node.sql);
    // `table(p)` prints this word when it has no value.
    const isWritten = ({ name }: TableReference): boolean =>
      !name.includes('placeholder') || node.sql.includes(name);
    const tables = findTableReferences(tokens).tables.filter(isWritten);
    return { reads: tables.map((reference) => ({ ...reference, isCertain: true })), problems: [] };
  } catch (error) {
    const problem = template
      ? warningAt(
          location,
          `node "${node.name}" cannot be checked without a request: ${describeError(error)}`,
        )
      : errorAt(location, describeError(error));
    return { reads: [], problems: [problem] };
  }
}

/** One branch may define a `WITH` name that another reads. */
function definesName({ sql }: PipeNode, name: string): boolean {
  return [...sql.matchAll(/(\w+)[`"]?\s+AS\s*\(/gi)].some(([, defined]) => defined === name);
}
