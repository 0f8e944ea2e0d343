import { findTableReferences } from '../sql/table-references.js';
import { significantTokens } from '../sql/tokenize.js';
import { unquote } from '../sql/unquote.js';
import type { ParameterDescription } from '../template/parameters.js';
import type { Pipe, PipeNode, Project } from './project.js';
import { resolveFromNode } from './resolve.js';

type Descriptions = ReadonlyMap<string, ParameterDescription>;

const BRACE_TAG = /\{\{(?!\{).*?\}\}|\{%.*?%\}|\{#.*?#\}/gs;
const ANGLE_TAG = /<<(?!<).*?>>|<%.*?%>|<#.*?#>/gs;

// A memo of a pure function: a Pipe belongs to one Project, and neither ever changes.
const known = new WeakMap<Pipe, Descriptions>();

/** The parameters of a pipe's result and of all that it may read, in any branch of any template. */
export function cascadedParameters(project: Project, pipe: Pipe): Descriptions {
  const remembered = known.get(pipe);
  if (remembered) return remembered;
  const parameters = new Map<string, ParameterDescription>();
  for (const node of reachableNodes(project, pipe).keys()) {
    for (const parameter of node.template?.parameters ?? []) {
      const earlier = parameters.get(parameter.name);
      parameters.set(parameter.name, earlier && !isBare(earlier) ? { ...parameter, ...earlier } : parameter);
    }
  }
  known.set(pipe, parameters);
  return parameters;
}

function isBare({ name: _name, type, default: fallback, ...documentation }: ParameterDescription): boolean {
  return (
    type === 'String' &&
    fallback === null &&
    Object.values(documentation).every((value) => value === undefined)
  );
}

/** Each node that a pipe may read, its output included, with the pipe that holds it. */
export function reachableNodes(project: Project, start: Pipe): Map<PipeNode, Pipe> {
  const reached = new Map([[start.output, start]]);
  for (const [node, pipe] of reached) {
    for (const name of possibleTables(node)) {
      const source = resolveFromNode(project, pipe, node, name);
      if (source?.kind === 'node') reached.set(source.node, source.pipe);
    }
  }
  return reached;
}

/** The bare names that a node may read, whichever way its template goes. */
export function possibleTables(node: PipeNode): string[] {
  if (!node.template) return bareTables(node.sql);
  const tag = /\{[{%#]/.test(node.sql) ? BRACE_TAG : ANGLE_TAG;
  const source = node.sql.replace('%', '');
  const text = source.replace(tag, ' ');
  const names = bareTables(text);
  // In `FROM {% if a %} x {% else %} y {% end %}`, y opens a branch of a block that stands in table position.
  const blocks: boolean[] = [];
  let expectsTable = false;
  const pieces = source.split(new RegExp(`(${tag.source})`, 's'));
  for (const [index, piece] of pieces.entries()) {
    if (index % 2 === 0) {
      const tokens = significantTokens(piece);
      if (expectsTable && tokens[0]) names.push(unquote(tokens[0]));
      if (tokens[0]) expectsTable = /^(from|join)$/i.test(tokens.at(-1)?.text ?? '');
      names.push(...bareTables(`SELECT 1 ${piece}`));
      continue;
    }
    const word = /^.%\s*(\w+)/.exec(piece)?.[1];
    if (word === 'if' || word === 'for' || word === 'while' || word === 'try') blocks.push(expectsTable);
    else if (word === 'else' || word === 'elif' || word === 'except') expectsTable = blocks.at(-1) ?? false;
    else if (word === 'end') blocks.pop();
    else if (word === undefined && expectsTable) names.push(...(piece.match(/(?<=['"])\w+(?=['"])/g) ?? []));
  }
  return [...new Set(names)];
}

function bareTables(sql: string): string[] {
  return findTableReferences(sql)
    .tables.filter((table) => table.database === undefined)
    .map((table) => table.name);
}
