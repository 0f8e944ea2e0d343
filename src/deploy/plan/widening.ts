import { type ColumnType, parseColumnType } from '../../sql/column-type.js';
import { familyOf, integerOf, isNumeric, unwrap } from '../../sql/type-families.js';

const CONTAINERS = ['Array', 'Map', 'Tuple'];

/** Whether the second type is sure to hold every value of the first. Both are in ClickHouse's spelling. */
export function holdsEveryValue(before: string, after: string): boolean {
  return widens(parseColumnType(before), parseColumnType(after));
}

export function isNumber(type: string): boolean {
  return type !== '' && isNumeric(unwrap(parseColumnType(type)).core);
}

function widens(from: ColumnType, to: ColumnType): boolean {
  if (from.text === to.text) return true;
  const [fromInner = from, toInner = to] = [from.members[0]?.type, to.members[0]?.type];
  if (from.name === 'LowCardinality') return widens(fromInner, to);
  if (to.name === 'LowCardinality') return widens(from, toInner);
  if (to.name === 'Nullable') return widens(from.name === 'Nullable' ? fromInner : from, toInner);
  if (from.name === 'Nullable' || from.name === 'AggregateFunction') return false;
  if (to.name === 'String') return true;
  return CONTAINERS.includes(from.name) ? membersWiden(from, to) : scalarWidens(from, to);
}

function membersWiden(from: ColumnType, to: ColumnType): boolean {
  if (from.name !== to.name || from.members.length !== to.members.length) return false;
  return from.members.every(({ name, type }, at) => {
    const member = to.members[at];
    return member !== undefined && member.name === name && widens(type, member.type);
  });
}

function scalarWidens(from: ColumnType, to: ColumnType): boolean {
  const [first, second] = [0, 1].map(
    (at) => Number(to.parameters[at]?.text) - Number(from.parameters[at]?.text),
  );
  if (from.name.startsWith('Enum') && to.name.startsWith('Enum')) {
    return from.parameters.every((old) =>
      to.parameters.some((each) => each.text === old.text && each.value === old.value),
    );
  }
  if (from.name === 'Decimal' && to.name === 'Decimal')
    return Number(second) >= 0 && Number(first) >= Number(second);
  if (from.name === to.name && ['DateTime64', 'FixedString'].includes(from.name)) return Number(first) >= 0;
  return familyOf(from)?.widensTo?.includes(to.name) ?? integerWidens(from.name, to);
}

function integerWidens(name: string, to: ColumnType): boolean {
  const from = name === 'Bool' ? { isSigned: false, bits: 1 } : integerOf(name);
  if (!from) return false;
  const valueBits = from.bits - Number(from.isSigned);
  if (to.name === 'Decimal') {
    const [precision = 0, scale = 0] = to.parameters.map(({ text }) => Number(text));
    return 10 ** (precision - scale) > 2 ** valueBits;
  }
  const wider = integerOf(to.name);
  if (!wider) return (familyOf(to)?.mantissa ?? 0) >= valueBits;
  return wider.bits - Number(wider.isSigned) >= valueBits && (wider.isSigned || !from.isSigned);
}
