import { type ColumnType, parseColumnType } from './column-type.js';

interface TypeFamily<Shape = JsonShape> {
  /** How ClickHouse's JSON formats write a value. */
  readonly json: Shape;
  /** A file may write it with the day or the month first. */
  readonly isDate?: boolean;
  /** Other types that hold all its values, so that a change to one of them loses nothing. */
  readonly widensTo?: readonly string[];
  /** The bits of a whole number that a float holds exactly. */
  readonly mantissa?: number;
}

/** Every column type that the gateway knows. The compiler asks for an encoder for each, in `ingest/map/`. */
const FAMILIES = {
  /** Every `Int` and `UInt`, of any width. */
  Int: { json: 'integer' },
  Interval: { json: 'integer' },
  BFloat16: { json: 'float' },
  Float32: { json: 'float', mantissa: 24, widensTo: ['Float64'] },
  Float64: { json: 'float', mantissa: 53 },
  Decimal: { json: 'decimal' },
  Bool: { json: 'boolean' },
  String: { json: 'string' },
  FixedString: { json: 'string' },
  UUID: { json: 'uuid' },
  IPv4: { json: 'string' },
  IPv6: { json: 'string' },
  Enum: { json: 'enum' },
  Date: { json: 'date', isDate: true, widensTo: ['Date32', 'DateTime64'] },
  Date32: { json: 'date', isDate: true, widensTo: ['DateTime64'] },
  DateTime: { json: 'string', isDate: true, widensTo: ['DateTime', 'DateTime64'] },
  DateTime64: { json: 'string', isDate: true },
  Time: { json: 'string' },
  Time64: { json: 'string' },
  Array: { json: 'list' },
  QBit: { json: 'list' },
  Map: { json: 'map' },
  Tuple: { json: 'tuple' },
  Nested: { json: 'nested' },
  JSON: { json: 'object' },
  Dynamic: { json: 'any' },
  Variant: { json: 'variant' },
  AggregateFunction: { json: 'string' },
  Nothing: { json: 'null' },
} as const satisfies Record<string, TypeFamily<string>>;

export type FamilyName = keyof typeof FAMILIES;
export type JsonShape = (typeof FAMILIES)[FamilyName]['json'];

/** Types that are other names for a structure. */
const ALIASES: Readonly<Record<string, string>> = {
  Point: 'Tuple(Float64, Float64)',
  Ring: 'Array(Point)',
  LineString: 'Array(Point)',
  MultiLineString: 'Array(LineString)',
  Polygon: 'Array(Ring)',
  MultiPolygon: 'Array(Polygon)',
};

/** Undefined for a type that is not known. Take the wrappers off first, with `unwrap`. */
export function familyOf({
  name,
}: Pick<ColumnType, 'name'>): (TypeFamily & { readonly name: FamilyName }) | undefined {
  const family = /^(Interval)[A-Z]|^U?(Int|Decimal|Enum)\d+$/.exec(name)?.slice(1).join('') ?? name;
  return isFamilyName(family) ? { ...FAMILIES[family], name: family } : undefined;
}

function isFamilyName(name: string): name is FamilyName {
  return Object.hasOwn(FAMILIES, name);
}

export function isNumeric(type: Pick<ColumnType, 'name'>): boolean {
  return ['integer', 'float', 'decimal'].includes(familyOf(type)?.json ?? '');
}

export function integerOf(name: string): { bits: number; isSigned: boolean } | undefined {
  const [, unsigned, bits] = /^(U?)Int(\d+)$/.exec(name) ?? [];
  return bits === undefined ? undefined : { bits: Number(bits), isSigned: !unsigned };
}

/** The type without its aliases, and without the wrappers that do not change how a value is written. */
export function unwrap(type: ColumnType): { core: ColumnType; nullable: boolean } {
  const inner = type.members[0]?.type;
  if (inner && type.name === 'Nullable') return { core: unwrap(inner).core, nullable: true };
  if (inner && (type.name === 'LowCardinality' || type.name === 'SimpleAggregateFunction'))
    return unwrap(inner);
  const alias = ALIASES[type.name];
  if (alias) return unwrap(parseColumnType(alias));
  return { core: type, nullable: type.name === 'Dynamic' || type.name === 'Variant' };
}
