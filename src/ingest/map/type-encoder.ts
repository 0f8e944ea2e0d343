import { GatewayError } from '../../base/error.js';
import type { ColumnType } from '../../sql/column-type.js';
import type { FamilyName } from '../../sql/type-families.js';
import { familyOf, integerOf, unwrap } from '../../sql/type-families.js';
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

/** Undefined where a value cannot be sent as text. */
const ENCODERS: Readonly<Record<FamilyName, ((type: ColumnType) => Encoder) | undefined>> = {
  Interval: undefined,
  QBit: undefined,
  AggregateFunction: undefined,
  Nothing: undefined,
  Int: ({ name }) => integerEncoder(integerOf(name)?.bits ?? 32, !name.startsWith('U')),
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
  Enum: (type) => enumEncoder(type.parameters),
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

function coreEncoder(type: ColumnType): Encoder {
  const family = familyOf(type);
  const build = family && ENCODERS[family.name];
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
