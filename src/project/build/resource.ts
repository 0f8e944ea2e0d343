import { createHash } from 'node:crypto';
import { posix } from 'node:path';
import { suggest } from '../../base/suggest.js';
import { splitItems } from '../parse/arguments.js';
import type { Datafile } from '../parse/includes.js';
import type { Instruction } from '../parse/instructions.js';
import type { Section } from '../parse/section.js';
import type { Resource, TokenLine } from '../project.js';

export const NAME_RULE = 'A name starts with a letter or "_", and holds only letters, digits and "_".';

export function isName(name: string): boolean {
  return /^[A-Za-z_]\w*$/.test(name);
}

export function deriveId(name: string): string {
  return `t_${createHash('sha256').update(name).digest('hex').slice(0, 32)}`;
}

/** A pipe's name ends at the first dot of its file's name, any other at the last. */
export function resourceName({ path, kind, name: given }: Datafile): string {
  if (given) return given;
  const { name } = posix.parse(path);
  return kind === 'pipe' ? name.replace(/\..*/s, '') : name;
}

/** What pipes and datasources have in common. */
export function readResource(datafile: Datafile, section: Section): Resource {
  const name = resourceName(datafile);
  const location = { file: datafile.path, line: 1 };
  if (!name.split('.').every(isName)) {
    section.report.error(location, `"${name}" cannot name a ${datafile.kind}. ${NAME_RULE}`);
  }
  const tags = section.all('TAGS').flatMap(({ value }) => splitItems(section.substitute(value)));
  return {
    id: deriveId(name),
    name,
    location,
    description: section.last('DESCRIPTION')?.value ?? '',
    version: section.wholeNumber('VERSION'),
    tags: [...new Set(tags)],
    tokens: section.all('TOKEN').flatMap((instruction) => readToken(instruction, datafile, section)),
  };
}

function readToken({ words, location }: Instruction, { kind }: Datafile, section: Section): TokenLine[] {
  const scopes: TokenLine['scope'][] = kind === 'pipe' ? ['READ'] : ['READ', 'APPEND'];
  const [name, written] = words;
  if (!name || !written || words.length > 2) {
    const hint = words.length > 2 ? ' Quote a name that has spaces.' : '';
    section.report.error(location, `TOKEN in a ${kind} takes a name and then ${scopes.join(' or ')}.${hint}`);
    return [];
  }
  const scope = scopes.find((candidate) => candidate === written.toUpperCase());
  if (scope) return [{ name: section.substitute(name), scope }];
  // Classic files carry scopes such as CREATE. Granting nothing is safe, and the rest still serves.
  const hint = suggest(written, scopes) || ` Use ${scopes.join(' or ')}.`;
  section.report.warn(location, `the scope "${written}" grants nothing on a ${kind}.${hint}`);
  return [];
}
