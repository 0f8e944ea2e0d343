import { GatewayError } from '../../base/error.js';
import { type ColumnType, parseColumnType } from '../../sql/column-type.js';
import { arrayEncoder, mapEncoder, tupleEncoder } from './containers.js';
import { dateEncoder, dateTimeEncoder, RANGES, timeEncoder } from './dates.js';
import { encodeDynamic, jsonEncoder, variantEncoder } from './dynamic.js';
import type { Encoder } from './encoder.js';
import { decimalEncoder, encodeBoolean, floatEncoder, integerEncoder } from './numbers.js';
import {
  encodeIPv4,
  encodeIPv6,
  encodeString,
  encodeUuid,
  enumEncoder,
  fixedStringEncoder,
} from './strings.js';

const GEO: Readonly<Record<string, string>> = {
  Point: 'Tuple(Float64, Float64)',
  Ring: 'Array(Point)',
  LineString: 'Array(Point)',
  MultiLineString: 'Array(LineString)',
  Polygon: 'Array(Ring)',
  MultiPolygon: 'Array(Polygon)',
};

const ENCODERS: Readonly<Record<string, (type: ColumnType) => Encoder>> = {
  String: () => encodeString,
  FixedString: (type) => fixedStringEncoder(size(type, 0)),
  Bool: () => encodeBoolean,
  BFloat16: () => floatEncoder(32),
  Float32: () => floatEncoder(32),
  Float64: () => floatEncoder(64),
  Decimal: (type) => decimalEncoder(size(type, 0), size(type, 1)),
  UUID: () => encodeUuid,
  IPv4: () => encodeIPv4,
  IPv6: () => encodeIPv6,
  Enum8: (type) => enumEncoder(type.parameters),
  Enum16: (type) => enumEncoder(type.parameters),
  Date: () => dateEncoder(RANGES.Date),
  Date32: () => dateEncoder(RANGES.Date32),
  DateTime: (type) => dateTimeEncoder(undefined, type.parameters[0]?.text),
  DateTime64: (type) => dateTimeEncoder(size(type, 0), type.parameters[1]?.text),
  Time: () => timeEncoder(0),
  Time64: (type) => timeEncoder(size(type, 0)),
  Array: (type) => arrayEncoder(typeEncoder(member(type, 0))),
  Map: (type) => mapEncoder(typeEncoder(member(type, 0)), typeEncoder(member(type, 1))),
  Tuple: membersEncoder,
  Nested: (type) => arrayEncoder(membersEncoder(type)),
  JSON: (type) => jsonEncoder(new Map(type.members.map((path) => [path.name ?? '', typeEncoder(path.type)]))),
  Dynamic: () => encodeDynamic,
  Variant: ({ members }) =>
    variantEncoder(
      stringLast(members.map(({ type }) => type)).map((type) => ({
        typeText: type.text,
        encode: typeEncoder(type),
      })),
    ),
};

/** `type` is in ClickHouse's own spelling, as `system.columns` gives it. */
export function typeEncoder(type: ColumnType): Encoder {
  const { core, nullable } = unwrap(type);
  const encode = coreEncoder(core);
  return nullable ? (value) => (value === null ? 'null' : encode(value)) : encode;
}

/** The type without the wrappers that do not change how a value is written. */
export function unwrap(type: ColumnType): { core: ColumnType; nullable: boolean } {
  if (type.name === 'Nullable') return { core: unwrap(member(type, 0)).core, nullable: true };
  if (type.name === 'LowCardinality' || type.name === 'SimpleAggregateFunction')
    return unwrap(member(type, 0));
  const shape = GEO[type.name];
  if (shape) return unwrap(parseColumnType(shape));
  return { core: type, nullable: type.name === 'Dynamic' || type.name === 'Variant' };
}

function coreEncoder(type: ColumnType): Encoder {
  const [, unsigned, bits] = /^(U?)Int(\d+)$/.exec(type.name) ?? [];
  if (bits) return integerEncoder(Number(bits), !unsigned);
  const build = ENCODERS[type.name];
  if (build) return build(type);
  const advice = type.name === 'AggregateFunction' ? 'fill it with a materialized pipe' : 'use another type';
  throw new GatewayError('invalid_project', `a value of ${type.text} cannot be sent as text; ${advice}`);
}

function membersEncoder({ members }: ColumnType): Encoder {
  return tupleEncoder(
    members.map(({ type }) => typeEncoder(type)),
    members.flatMap(({ name }) => name ?? []),
  );
}

function stringLast(types: readonly ColumnType[]): ColumnType[] {
  return types.toSorted((one, other) => Number(one.name === 'String') - Number(other.name === 'String'));
}

function member(type: ColumnType, position: number): ColumnType {
  const found = type.members[position];
  if (!found) throw new GatewayError('invalid_project', `${type.text} lacks a type in its brackets`);
  return found.type;
}

function size(type: ColumnType, position: number): number {
  return Number(type.parameters[position]?.text ?? 0);
}
