import type { Column, ConnectorSettings, Location } from '../project.js';

type Implicit = readonly [name: string, type: string, fallback?: string];

export const KAFKA_COLUMNS: readonly Implicit[] = [
  ['__value', 'String', "''"],
  ['__topic', 'LowCardinality(String)', "''"],
  ['__partition', 'Int16', '0'],
  ['__offset', 'Int64', '0'],
  ['__timestamp', 'DateTime', 'now()'],
  ['__key', 'String', "''"],
  ['__headers', 'Map(String, String)', 'map()'],
];

const DYNAMODB: readonly Implicit[] = [
  ['_record', 'String', "''"],
  ['_old_record', 'Nullable(String)'],
  ['_timestamp', 'DateTime64(3)', 'now64(3)'],
  ['_is_deleted', 'UInt8', '0'],
];

/** Adds the columns that a connector fills. Each has a default, since an event from elsewhere lacks them. */
export function withImplicitColumns(
  declared: readonly Column[],
  connector: ConnectorSettings,
  location: Location,
): Column[] {
  const columns = new Map(declared.map((column) => [column.name, column]));
  for (const [name, type, expression] of implicitColumns(connector)) {
    const found: Column = columns.get(name) ?? { name, type, path: [{ kind: 'key', key: name }], location };
    // Pipes read an item's attributes from `_record`, since few of them have a column.
    const column = name === '_record' ? { ...found, orWholeEvent: true } : found;
    const takesDefault = expression !== undefined && !column.default && column.type === type;
    columns.set(name, takesDefault ? { ...column, default: { kind: 'DEFAULT', expression } } : column);
  }
  return [...columns.values()];
}

function implicitColumns(connector: ConnectorSettings): readonly Implicit[] {
  if ([...connector.keys()].some((keyword) => keyword.startsWith('KAFKA_'))) return KAFKA_COLUMNS;
  const isDynamo =
    connector.get('IMPORT_SERVICE')?.toLowerCase() === 'dynamodb' || connector.has('IMPORT_TABLE_ARN');
  return isDynamo ? DYNAMODB : [];
}
