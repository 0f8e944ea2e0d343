import { GatewayError } from '../../base/error.js';
import { type ColumnType, parseColumnType } from '../../sql/column-type.js';
import { anyOf, objectOf, type Schema } from './schema.js';

/** NaN and the infinities are written as null. */
const FLOAT: Schema = { type: 'number', nullable: true };

/** How many lists deep each geometry holds its points. */
const GEOMETRIES: ReadonlyMap<string, number> = new Map(
  Object.entries({ Point: 0, Ring: 1, LineString: 1, Polygon: 2, MultiLineString: 2, MultiPolygon: 3 }),
);

const SCALARS: readonly (readonly [RegExp, Schema])[] = [
  [/^(U?Int\d+|Interval\w+)$/, { type: 'integer' }],
  [/^B?Float\d+$/, FLOAT],
  [/^Decimal\d*$/, { type: 'number' }],
  [/^Bool$/, { type: 'boolean' }],
  [/^Date(32)?$/, { type: 'string', format: 'date' }],
  [/^UUID$/, { type: 'string', format: 'uuid' }],
  // A DateTime has a space and no zone, so it is not the format `date-time`.
  [/^((Fixed)?String|(Date)?Time(64)?|IPv[46]|AggregateFunction)$/, { type: 'string' }],
  [/^JSON$/, { type: 'object', additionalProperties: {} }],
  [/^Nothing$/, { type: 'string', nullable: true, enum: [null] }],
];

/** A value of a ClickHouse type, as the JSON formats write it. A type that we do not know may be anything. */
export function columnSchema(type: string): Schema {
  try {
    return schemaOf(parseColumnType(type));
  } catch (error) {
    if (error instanceof GatewayError) return {};
    throw error;
  }
}

function schemaOf(type: ColumnType): Schema {
  const members = type.members.map((member) => schemaOf(member.type));
  const [first = {}, second = {}] = members;
  switch (type.name) {
    case 'LowCardinality':
    case 'SimpleAggregateFunction':
      return first;
    case 'Nullable':
      return orNull(first);
    case 'Variant':
      return orNull(anyOf(members));
    case 'Array':
    case 'QBit':
      return listOf(first);
    case 'Map':
      return { type: 'object', additionalProperties: second };
    case 'Tuple':
      return tupleOf(type, members);
    case 'Nested':
      return listOf(tupleOf(type, members));
    case 'Enum8':
    case 'Enum16':
      return { type: 'string', enum: type.parameters.map(({ text }) => text) };
    default:
      return SCALARS.find(([pattern]) => pattern.test(type.name))?.[1] ?? geometryOf(type.name);
  }
}

function orNull(schema: Schema): Schema {
  if (schema.anyOf) return { anyOf: schema.anyOf.map(orNull) };
  if (!schema.type || schema.nullable) return schema;
  return { ...schema, nullable: true, ...(schema.enum && { enum: [...schema.enum, null] }) };
}

function listOf(items: Schema): Schema {
  return { type: 'array', items };
}

function tupleOf(type: ColumnType, members: readonly Schema[]): Schema {
  if (type.members[0]?.name === undefined) return fixedList(members);
  return objectOf(type.members.map(({ name = '' }, at) => [name, members[at] ?? {}]));
}

function fixedList(members: readonly Schema[]): Schema {
  const { length } = members;
  return { ...listOf(anyOf(members)), minItems: length, maxItems: length, 'x-prefixItems': members };
}

function geometryOf(name: string): Schema {
  const depth = GEOMETRIES.get(name);
  if (depth === undefined) return {};
  return Array.from({ length: depth }).reduce(listOf, fixedList([FLOAT, FLOAT]));
}
