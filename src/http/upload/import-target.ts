import { appendableDatasource, changeableDatasource, mayCreate } from '../../auth/permissions.js';
import { tenantOfAppend } from '../../auth/tenant.js';
import { GatewayError } from '../../base/error.js';
import { API_KEYWORDS } from '../../deploy/api/api-datafile.js';
import { checkName } from '../../deploy/api/api-datasource.js';
import type { ImportTarget } from '../../jobs/import.js';
import { guardCondition } from '../../jobs/rows/condition.js';
import type { Viewer } from '../../metadata/viewer.js';
import type { Planner } from '../../query/plan/planner.js';
import { badParameter } from '../parameters.js';
import { readChoice } from './file-options.js';

/** What the request asks to be done to which datasource, if its token may. */
export async function readTarget(
  parameters: ReadonlyMap<string, string>,
  viewer: Viewer,
  planner: Planner,
): Promise<ImportTarget> {
  const { project } = viewer;
  const mode = readChoice(parameters, 'mode', ['create', 'append', 'replace']) ?? 'create';
  const name = parameters.get('name') ?? '';
  const text = parameters.get('replace_condition');
  if (mode !== 'append') mayCreate(viewer);
  if (text !== undefined && mode !== 'replace') throw badParameter('replace_condition', 'needs mode=replace');
  if (mode === 'create') {
    if (project.datasources.has(name))
      throw new GatewayError(
        'name_taken',
        `The name "${name}" is taken. To add rows to it, give mode=append`,
      );
    if (name !== '') checkName(name);
    return { mode, name, definition: parameters };
  }
  if (name === '') throw badParameter('name', `must name the datasource to ${mode}`);
  const defining = [...parameters].find(
    ([key, value]) => value !== '' && API_KEYWORDS.includes(key.toUpperCase()),
  );
  if (defining) throw badParameter(defining[0], 'needs mode=create');
  if (mode === 'append') {
    const datasource = appendableDatasource(viewer, name);
    return { mode, datasource, tenant: tenantOfAppend(viewer, datasource) };
  }
  const datasource = changeableDatasource(viewer, name);
  if (text?.trim() === '')
    throw badParameter('replace_condition', 'is empty. Leave it out to replace every row');
  const condition = text === undefined ? undefined : await guardCondition(text, viewer, planner);
  return { mode, datasource, condition };
}

/** A new datasource that was given no name takes its file's. */
export function withName(target: ImportTarget, fileName: string | undefined): ImportTarget {
  if (target.mode !== 'create' || target.name !== '') return target;
  const stem = fileName?.replace(/\..*/s, '').replace(/\W+/g, '_').replace(/^\d/, 't_$&');
  if (!stem) throw badParameter('name', 'must name the new datasource');
  return { ...target, name: stem };
}
