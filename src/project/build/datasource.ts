import { suggest } from '../../base/suggest.js';
import type { Datafile } from '../parse/includes.js';
import { type BuildContext, Section } from '../parse/section.js';
import type { Column, Datasource, Index, Location } from '../project.js';
import { withImplicitColumns } from './implicit-columns.js';
import { readResource } from './resource.js';
import { readIndexes, readSchema } from './schema.js';
import { readEngine } from './table-engine.js';

const KAFKA_REQUIRED = ['KAFKA_CONNECTION_NAME', 'KAFKA_TOPIC', 'KAFKA_GROUP_ID'];

export function readDatasource(datafile: Datafile, context: BuildContext): Datasource {
  const section = new Section(datafile.instructions, context);
  const resource = readResource(datafile, section);
  const connector = section.connectorSettings();
  const table = readTable(section, resource.location);
  const columns = withImplicitColumns(table.columns, connector, resource.location);
  const engine = readEngine(section, columns.length > 0 ? columns : undefined, resource.location);
  checkKafka(section);
  for (const { location } of section.all('SETTINGS')) {
    context.report.error(location, 'SETTINGS is not an instruction. Did you mean "ENGINE_SETTINGS"?');
  }
  return {
    ...resource,
    columns,
    engine,
    indexes: engine.name.endsWith('MergeTree') ? table.indexes : [],
    forwardQuery: section.last('FORWARD_QUERY')?.value || undefined,
    skipBackfill: section.choice(section.setting('BACKFILL'), ['skip']) !== undefined,
    connector,
    ...readTenantColumn(section, columns),
  };
}

function readTenantColumn(section: Section, columns: readonly Column[]): Pick<Datasource, 'tenantColumn'> {
  const line = section.last('TENANT_COLUMN');
  if (!line) return {};
  const name = section
    .substitute(line.value)
    .trim()
    .replace(/^(["'`])(.*)\1$/, '$2');
  const names = columns.map((column) => column.name);
  if (names.includes(name)) return { tenantColumn: name };
  if (name.toLowerCase() === 'none') return { tenantColumn: null };
  section.report.error(
    line.location,
    `TENANT_COLUMN must name a column, or be "none".${suggest(name, names)}`,
  );
  return {};
}

function readTable(section: Section, file: Location): { columns: Column[]; indexes: Index[] } {
  const { report } = section;
  const schema = section.last('SCHEMA');
  const errorsBefore = report.errorCount;
  const { columns, indexes: inSchema } = schema ? readSchema(schema, report) : { columns: [], indexes: [] };
  if (columns.length === 0 && report.errorCount === errorsBefore) {
    report.error(schema?.location ?? file, 'a datasource needs a "SCHEMA >" block with at least one column');
  }
  const block = section.last('INDEXES', 'INDICES');
  const indexes = [...inSchema, ...(block ? readIndexes(block, report) : [])];
  const names = indexes.map(({ name }) => name);
  for (const name of names.filter((other, at) => names.indexOf(other) !== at)) {
    report.error((block ?? schema)?.location ?? file, `index "${name}" is defined twice`);
  }
  return { columns, indexes };
}

/** Only a warning, since the table serves queries and takes events without its topic. */
function checkKafka(section: Section): void {
  const first = section.instructions.find(({ keyword }) => keyword.startsWith('KAFKA_'));
  const missing = KAFKA_REQUIRED.filter((keyword) => !section.last(keyword));
  if (first && missing.length > 0) {
    section.report.warn(first.location, `a Kafka datasource also needs ${missing.join(' and ')}`);
  }
}
