import { posix } from 'node:path';
import type { Datafile } from '../parse/includes.js';
import { resourceName } from './resource.js';

const VENDORED = /(?:^|\/)vendor\/(\w+)\/(?:.*\/)?([^/]+)\.datasource$/;

/** `workspace.table`, by which pipes read a datasource that another workspace shares. */
export function sharedName(path: string): string | undefined {
  const [, workspace, name] = VENDORED.exec(path) ?? [];
  return name && (name.includes('.') ? name : `${workspace}.${name}`);
}

/** Each workspace has its own names, so a shared datasource whose name is taken becomes `workspace__table`. */
export function nameSharedDatasources(datafiles: readonly Datafile[]): Datafile[] {
  const names = datafiles.filter(({ kind }) => kind === 'pipe' || kind === 'datasource').map(resourceName);
  return datafiles.map((datafile) => {
    const shared = sharedName(datafile.path);
    const { name } = posix.parse(datafile.path);
    const isTaken = names.indexOf(name) !== names.lastIndexOf(name);
    return shared && isTaken ? { ...datafile, name: shared.replace('.', '__') } : datafile;
  });
}
