import { remember } from '../base/remember.js';
import { findTableReferences } from '../sql/table-references.js';
import { renderTemplate } from '../template/render.js';
import type { Pipe, Project } from './project.js';
import { resolveFromNode, resolveQualified } from './resolve.js';

// A memo of a pure function of an immutable Project.
const cache = new WeakMap<Project, ReadonlyMap<string, readonly string[]>>();

/** A datasource, and every other that materialized views may fill from it, however many steps away. */
export function downstreamOf(project: Project, datasource: string): string[] {
  const targets = remember(cache, project, () => targetsBySource(project));
  const reached = new Set([datasource]);
  for (const name of reached) for (const target of targets.get(name) ?? []) reached.add(target);
  return [...reached];
}

function targetsBySource(project: Project): Map<string, string[]> {
  const targets = new Map<string, string[]>();
  for (const pipe of project.pipes.values()) {
    if (pipe.role.type !== 'materialized') continue;
    for (const source of sourcesOf(project, pipe)) remember(targets, source, () => []).push(pipe.role.target);
  }
  return targets;
}

/** The tables that a view reads, rendered with no parameters. One that cannot be rendered here might read anything. */
function sourcesOf(project: Project, view: Pipe): Iterable<string> {
  const sources: string[] = [];
  const reached = new Map([[view.output, view]]);
  try {
    for (const [node, pipe] of reached) {
      const sql = node.template
        ? renderTemplate(node.template, { parameters: new Map(), secrets: new Map() }).sql
        : node.sql;
      for (const { database, name } of findTableReferences(sql).tables) {
        const source =
          database === undefined
            ? resolveFromNode(project, pipe, node, name)
            : resolveQualified(project, database, name);
        if (source?.kind === 'node') reached.set(source.node, source.pipe);
        else sources.push(source?.datasource.name ?? name);
      }
    }
    return sources;
  } catch {
    return project.datasources.keys();
  }
}
