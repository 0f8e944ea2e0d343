import { findTableReferences, type TableReference } from '../sql/table-references.js';
import { DIRECTIVES } from './functions/directives.js';
import { type Block, type Expression, type Statement, withParts } from './syntax/tree.js';

/** Stands where a template prints a value. */
const PRINTED = '__printed_value__';
const MAX_SINGLE_CHANGES = 200;

/** A table that a template reads in at least one of its branches. */
export interface BranchRead extends Pick<TableReference, 'database' | 'name' | 'position'> {
  /** The text or print statement that names it. */
  readonly statement: Statement;
  /** It is a guess: a string in a print, as in `FROM {{table(t, 'a')}}`, or a name that a `WITH` may define. */
  readonly isGuess: boolean;
}

/** The text and print statements on one path through a template. */
type Path = readonly Statement[];

/** Finds table names on the tree, evaluating nothing. Every branch is read in the context of the SQL around it. */
export function findBranchReads(body: Block): BranchRead[] {
  const paths = pathsThrough(body);
  const found = paths.map((path) => readPath(path, body));
  const defined = found.flatMap(({ withNames }) => withNames);
  // In `FROM {% if a %}{{error('no')}}{% end %} x`, the print is not the table.
  const guessed = paths
    .filter((path) => path.some(isDirective))
    .map((path) => path.filter((each) => !isDirective(each)))
    .flatMap((path) => readPath(path, body).reads)
    .map((read) => ({ ...read, isGuess: true }));
  const reads: BranchRead[] = [];
  for (const read of [...found.flatMap((each) => each.reads), ...guessed]) {
    const isKnown = reads.some(
      ({ statement, name, database }) =>
        statement === read.statement && name === read.name && database === read.database,
    );
    if (!isKnown) reads.push({ ...read, isGuess: read.isGuess || defined.includes(read.name) });
  }
  return reads;
}

function isDirective(statement: Statement): boolean {
  return statement.kind === 'print' && statement.value.kind === 'call' && statement.value.name in DIRECTIVES;
}

/**
 * Path n takes the nth alternative of every statement, or its last, so a few paths cover each branch. More paths
 * vary one statement alone, for a name that is a table only after another statement's first branch.
 */
function pathsThrough(block: Block): Path[] {
  const groups = groupOptionals(block);
  const choices = groups.map((group) => {
    const alone = group.map(alternativesOf);
    // `{% if a %} x {% end %} {% if not a %} y {% end %}` may give both, or either.
    return group.length > 1 ? [alone.flatMap(([first = []]) => first), ...alone.flat()] : alone.flat();
  });
  const length = choices.reduce((max, paths) => Math.max(max, paths.length), 1);
  const together = Array.from({ length }, (_, n) =>
    choices.flatMap((paths) => paths[n] ?? paths.at(-1) ?? []),
  );
  const firsts = choices.map(([first = []]) => first);
  const changes = choices.flatMap((paths, at) =>
    groups[at]?.length === 1 ? paths.slice(1).map((path) => ({ at, path })) : [],
  );
  const isCovered = choices.filter((paths) => paths.length > 1).length < 2;
  const alone = isCovered
    ? []
    : changes.slice(0, MAX_SINGLE_CHANGES).map(({ at, path }) => firsts.with(at, path).flat());
  return [...together, ...alone];
}

/** Groups each run of `if`s with no `else` and only white space between them. All else stands alone. */
function groupOptionals(block: Block): Statement[][] {
  const isOptional = (each?: Statement): boolean => each?.kind === 'if' && each.otherwise.length === 0;
  const groups: Statement[][] = [];
  for (const [at, statement] of block.entries()) {
    const last = groups.at(-1);
    const isBlank = statement.kind === 'text' && statement.text.trim() === '';
    if (isBlank && isOptional(block[at - 1]) && isOptional(block[at + 1])) continue;
    if (last && isOptional(last[0]) && isOptional(statement)) last.push(statement);
    else groups.push([statement]);
  }
  return groups;
}

function alternativesOf(statement: Statement): Path[] {
  const through = (...blocks: Block[]): Path[] =>
    blocks.filter((block) => block.length > 0).flatMap(pathsThrough);
  switch (statement.kind) {
    case 'text':
    case 'print':
      return [[statement]];
    case 'if':
      return through(...statement.branches.map(({ body }) => body), statement.otherwise);
    case 'for':
    case 'while':
      return through(statement.body, statement.otherwise);
    case 'try':
      return through(
        [...statement.body, ...statement.otherwise, ...statement.last],
        ...statement.handlers.map(({ body }) => [...body, ...statement.last]),
      );
    default:
      return [];
  }
}

function readPath(path: Path, topLevel: Block): { reads: BranchRead[]; withNames: string[] } {
  let sql = '';
  const starts = path.map((statement) => {
    const start = sql.length;
    sql += statement.kind === 'text' ? statement.text : ` ${PRINTED} `;
    return start;
  });
  const statementAt = (offset: number): Statement | undefined =>
    path[starts.findLastIndex((start) => start <= offset)];
  const { tables, withDefinitions, withReferences } = findTableReferences(sql);
  // Where the branch with the definition is not taken, the name is a table's.
  const conditional = withDefinitions.filter(
    ({ start }) => !topLevel.some((each) => each === statementAt(start)),
  );
  const shadowed = withReferences.filter(({ name }) => conditional.some((each) => each.name === name));
  const reads = [...tables, ...shadowed].flatMap(({ database, name, position, start, end }): BranchRead[] => {
    const statement = statementAt(start);
    if (statement?.kind === 'print' && name === PRINTED && position === 'from')
      return stringsIn(statement.value).map((text) => ({ name: text, position, statement, isGuess: true }));
    // In `events_{{n}}` the print is part of the name.
    const isPartial = sql.startsWith(` ${PRINTED}`, end);
    return statement && !`${database}.${name}`.includes(PRINTED)
      ? [{ database, name, position, statement, isGuess: isPartial }]
      : [];
  });
  return { reads, withNames: withDefinitions.map(({ name }) => name) };
}

function stringsIn(expression: Expression): string[] {
  return withParts(expression).flatMap((part) =>
    part.kind === 'constant' && typeof part.value === 'string' ? part.value : [],
  );
}
