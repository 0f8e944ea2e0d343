import { findDatasource, findPipe } from './find.js';
import type { Datasource, Location, Pipe, PipeNode, Project } from './project.js';
import { findQuarantined, quarantineName } from './quarantine.js';
import { isRelease } from './releases.js';

export type ResolvedName =
  | { readonly kind: 'node'; readonly pipe: Pipe; readonly node: PipeNode }
  /** `table` is the datasource's own table or its quarantine. */
  | { readonly kind: 'datasource'; readonly datasource: Datasource; readonly table: string };

/**
 * What a bare table name means to a node: another node of its pipe, else a datasource or a pipe. A resource
 * wins over a node of the same name further down the file, since that node may itself be reading it.
 */
export function resolveFromNode(
  project: Project,
  pipe: Pipe,
  reader: PipeNode,
  name: string,
): ResolvedName | undefined {
  const node = pipe.nodes.find((candidate) => candidate.name === name && candidate !== reader);
  if (!node) return resolveResource(project, name);
  const isLater = pipe.nodes.indexOf(node) > pipe.nodes.indexOf(reader);
  const resource = isLater ? resolveResource(project, name) : undefined;
  const isOwnPipe = resource?.kind === 'node' && resource.pipe === pipe;
  return resource && !isOwnPipe ? resource : { kind: 'node', pipe, node };
}

export function resolveResource(project: Project, name: string): ResolvedName | undefined {
  const datasource = findDatasource(project, name);
  if (datasource) return { kind: 'datasource', datasource, table: datasource.name };
  const pipe = findPipe(project, name);
  if (pipe) return { kind: 'node', pipe, node: pipe.output };
  const owner = findQuarantined(project, name);
  return owner && { kind: 'datasource', datasource: owner, table: quarantineName(owner) };
}

/** The datasource that `workspace.name` or `release.name` stands for. */
export function resolveQualified(
  project: Project,
  qualifier: string,
  name: string,
): ResolvedName | undefined {
  const datasource = findDatasource(project, isRelease(qualifier) ? name : `${qualifier}.${name}`);
  return datasource && { kind: 'datasource', datasource, table: datasource.name };
}

/** A guess, since rendering moves lines: the first line with the word, preferring one with FROM or JOIN. */
export function locateWord({ sql, location }: PipeNode, word: string): Location {
  const lines = sql.split('\n').map((line) => line.split(/\W+/));
  const hasWord = (words: string[]): boolean => words.includes(word);
  const asTable = lines.findIndex(
    (words) => hasWord(words) && words.some((each) => /^(from|join)$/i.test(each)),
  );
  const index = asTable >= 0 ? asTable : lines.findIndex(hasWord);
  return { file: location.file, line: location.line + Math.max(0, index) };
}
