import { createHash } from 'node:crypto';
import type { Project, Resource } from '../../project/project.js';

export interface DeclaredToken {
  readonly name: string;
  readonly scopes: readonly string[];
}

/** The tokens of a project's TOKEN lines, by id. Lines of one name make one token. */
export function declaredTokens(project: Project): Map<string, DeclaredToken> {
  const declared = new Map<string, DeclaredToken>();
  const add = (kind: string, resource: Resource): void => {
    for (const { name, scope } of resource.tokens) {
      const id = idOf(name);
      const scopes = new Set(declared.get(id)?.scopes).add(`${kind}:${scope}:${resource.name}`);
      declared.set(id, { name, scopes: [...scopes] });
    }
  };
  for (const datasource of project.datasources.values()) add('DATASOURCES', datasource);
  for (const pipe of project.pipes.values()) add('PIPES', pipe);
  return declared;
}

/** A version 8 UUID, which gateways agree on with no state. */
function idOf(name: string): string {
  const hex = createHash('sha256').update(name).digest('hex');
  return hex.replace(/^(.{8})(.{4})(.{3})(.{3})(.{12}).*/, '$1-$2-8$3-8$4-$5');
}
