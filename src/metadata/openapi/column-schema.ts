import { unlessRefused } from '../../base/error.js';
import { type ColumnType, parseColumnType } from '../../sql/column-type.js';
import { familyOf, type JsonShape, unwrap } from '../../sql/type-families.js';
import { anyOf, objectOf, type Schema } from './schema.js';

const SCHEMAS: Readonly<Record<JsonShape, (members: readonly Schema[], type: ColumnType) => Schema>> = {
  integer: () => ({ type: 'integer' }),
  // NaN and the infinities are written as null.
  float: () => ({ type: 'number', nullable: true }),
  decimal: () => ({ type: 'number' }),
  boolean: () => ({ type: 'boolean' }),
  string: () => ({ type: 'string' }),
  date: () => ({ type: 'string', format: 'date' }),
  uuid: () => ({ type: 'string', format: 'uuid' }),
  enum: (_, { parameters }) => ({ type: 'string', enum: parameters.map(({ text }) => text) }),
  list: ([items = {}]) => listOf(items),
  map: ([, values = {}]) => ({ type: 'object', additionalProperties: values }),
  tuple: (members, type) => tupleOf(type, members),
  nested: (members, type) => listOf(tupleOf(type, members)),
  object: () => ({ type: 'object', additionalProperties: {} }),
  variant: anyOf,
  null: () => ({ type: 'string', nullable: true, enum: [null] }),
  any: () => ({}),
};

/** A value of a ClickHouse type, as the JSON formats write it. A type that we do not know may be anything. */
export function columnSchema(type: string): Schema {
  return unlessRefused(() => schemaOf(parseColumnType(type))) ?? {};
}

function schemaOf(type: ColumnType): Schema {
  const { core, nullable } = unwrap(type);
  const members = core.members.map((member) => schemaOf(member.type));
  const schema = SCHEMAS[familyOf(core)?.json ?? 'any'](members, core);
  return nullable ? orNull(schema) : schema;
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
  if (type.members[0]?.name !== undefined)
    return objectOf(type.members.map(({ name = '' }, at) => [name, members[at] ?? {}]));
  const { length } = members;
  return { ...listOf(anyOf(members)), minItems: length, maxItems: length, 'x-prefixItems': members };
}
