import { CONNECTOR_TYPES } from '../connector-types.js';
import type { Datafile } from '../parse/includes.js';
import { type BuildContext, Section } from '../parse/section.js';
import type { Connection } from '../project.js';
import { resourceName } from './resource.js';

const TYPES = [...CONNECTOR_TYPES.keys()];

export function readConnection(datafile: Datafile, context: BuildContext): Connection {
  const section = new Section(datafile.instructions, context);
  const location = { file: datafile.path, line: 1 };
  const type = section.setting('TYPE');
  if (!type) context.report.error(location, `a connection needs a TYPE: one of ${TYPES.join(', ')}`);
  return {
    name: resourceName(datafile),
    location,
    type: section.choice(type, TYPES) ?? '',
    settings: section.connectorSettings(),
  };
}
