import { seesDefinitions } from '../auth/visibility.js';
import { remember } from '../base/remember.js';
import { engineClauses } from '../deploy/schema/table-definition.js';
import { possibleTables } from '../project/cascade.js';
import type { Column, Datasource, Pipe, TableEngine } from '../project/project.js';
import { quarantineName } from '../project/quarantine.js';
import { resolveFromNode } from '../project/resolve.js';
import { identifier } from '../sql/quote.js';
import { seesText } from './datafile.js';
import { readTableFacts, type TableFacts } from './table-facts.js';
import { type Description, type MetadataParts, timesOf, type Viewer } from './viewer.js';

/** The pipes that read each datasource, by its name. */
type Readers = ReadonlyMap<string, ReadonlySet<Pipe>>;

export async function listedDatasources(
  datasources: readonly Datasource[],
  viewer: Viewer,
  parts: MetadataParts,
): Promise<Description[]> {
  const facts = await readTableFacts(datasources, viewer, parts);
  const readers = readersOf(viewer);
  return datasources.map((declared) => {
    const datasource = visiblePart(declared, viewer, facts);
    const { engine, indexes, columns } = datasource;
    return {
      ...summaryOf(datasource, facts, readers, parts),
      columns: columns.map(describeColumn),
      engine: {
        engine: engine.name,
        engine_sorting_key: engine.sortingKey ?? '',
        engine_partition_key: engine.partitionKey ?? '',
        engine_primary_key: engine.primaryKey ?? null,
      },
      indexes: indexes.map(({ name, expression, type, granularity }) => ({
        name,
        expr: expression,
        type_full: type,
        granularity,
      })),
      new_columns_detected: false,
    };
  });
}

export async function detailedDatasource(
  declared: Datasource,
  viewer: Viewer,
  parts: MetadataParts,
): Promise<Description> {
  const facts = await readTableFacts([declared], viewer, parts);
  const datasource = visiblePart(declared, viewer, facts);
  const { engine, columns } = datasource;
  return {
    ...summaryOf(datasource, facts, readersOf(viewer), parts),
    schema: { columns: columns.map(describeColumn), sql_schema: columns.map(schemaLine).join(', ') },
    engine: {
      engine: engine.name,
      engine_full: fullEngine(engine),
      sorting_key: engine.sortingKey ?? '',
      partition_key: engine.partitionKey,
      primary_key: engine.primaryKey,
      ...Object.fromEntries(engine.options),
      engine_summing_columns: engine.options.get('engine_columns'),
    },
    ttl: engine.ttl,
    forward_query: datasource.forwardQuery,
  };
}

/** With every type known, and without the expressions that the viewer may not see. */
function visiblePart(datasource: Datasource, viewer: Viewer, { columnTypes }: TableFacts): Datasource {
  const storedType = (column: Column): string | undefined =>
    columnTypes.find(({ table, name }) => table === datasource.name && name === column.name)?.type;
  const columns = datasource.columns.map((column) => ({
    ...column,
    type: column.type ?? storedType(column),
  }));
  if (seesDefinitions(viewer.grant, 'DATASOURCES')) {
    const forwardQuery = seesText(viewer, datasource) ? datasource.forwardQuery : undefined;
    return { ...datasource, columns, forwardQuery };
  }
  const { name, sortingKey, partitionKey, primaryKey } = datasource.engine;
  return {
    ...datasource,
    columns: columns.map((column) => ({ ...column, default: undefined })),
    engine: { name, sortingKey, partitionKey, primaryKey, arguments: [], options: new Map() },
    indexes: [],
    forwardQuery: undefined,
  };
}

function summaryOf(
  datasource: Datasource,
  facts: TableFacts,
  readers: Readers,
  parts: MetadataParts,
): Description {
  const { id, name, description, columns, tags } = datasource;
  return {
    id,
    name,
    description,
    type: columns.some((column) => column.jsonPath !== undefined) ? 'ndjson' : 'csv',
    ...timesOf(parts),
    tags: Object.fromEntries(tags.map((tag) => [tag, ''])),
    used_by: Array.from(readers.get(name) ?? [], (pipe) => ({ id: pipe.id, name: pipe.name })),
    statistics: facts.sizes.get(name) ?? { bytes: null, row_count: null },
    quarantine_rows: facts.sizes.get(quarantineName(datasource))?.row_count ?? null,
  };
}

function readersOf({ grant, project }: Viewer): Readers {
  const readers = new Map<string, Set<Pipe>>();
  if (!seesDefinitions(grant, 'PIPES')) return readers;
  for (const pipe of project.pipes.values()) {
    const sources = pipe.nodes.flatMap((node) =>
      possibleTables(node).map((table) => resolveFromNode(project, pipe, node, table)),
    );
    for (const { datasource } of sources.filter((source) => source?.kind === 'datasource'))
      remember(readers, datasource.name, () => new Set()).add(pipe);
  }
  return readers;
}

function describeColumn({ name, type = '', codec, default: fallback, jsonPath }: Column): Description {
  return {
    name,
    type,
    codec: codec ? `CODEC(${codec})` : null,
    default_value: fallback ? `${fallback.kind} ${fallback.expression}` : null,
    jsonpath: jsonPath ?? null,
    nullable: /^(?:LowCardinality\(\s*)?Nullable\(/.test(type),
    normalized_name: name,
  };
}

function schemaLine(column: Column): string {
  const { type, jsonpath, default_value, codec } = describeColumn(column);
  const parts = [identifier(column.name), type, jsonpath && `\`json:${jsonpath}\``, default_value, codec];
  return parts.filter(Boolean).join(' ');
}

/** As the datafile declares it, without the settings that the gateway adds. */
function fullEngine(engine: TableEngine): string {
  const clauses = engineClauses(engine, engine.sortingKey && `(${engine.sortingKey})`);
  return [`${engine.name}(${engine.arguments.join(', ')})`, ...clauses].join(' ');
}
