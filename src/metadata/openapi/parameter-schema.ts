import { integerOf } from '../../sql/type-families.js';
import { readBoolean } from '../../template/functions/scalar-types.js';
import type { ParameterDescription } from '../../template/parameters.js';
import type { Schema } from './schema.js';

/** A parameter's schema, with only the keywords that OpenAPI 3.0 and every JSON Schema read alike. */
export function parameterSchema(parameter: ParameterDescription): Schema {
  if (parameter.type === 'JSON') return {};
  const elementType = /^Array\((.*)\)$/.exec(parameter.type)?.[1];
  const scalar = scalarSchema(elementType ?? parameter.type);
  const choices = scalar.type === 'boolean' ? [] : valuesOf(parameter.enum ?? [], scalar);
  const element = choices.length > 0 ? { ...scalar, enum: [...new Set(choices)] } : scalar;
  const written = elementType === undefined ? [parameter.default] : elementsOf(parameter.default);
  const defaults = valuesOf(written, element);
  const hasDefault = parameter.default !== null && defaults.length === written.length;
  if (elementType === undefined) return { ...element, ...(hasDefault && { default: defaults[0] }) };
  return { type: 'array', items: element, ...(hasDefault && { default: defaults }) };
}

function scalarSchema(type: string): Schema {
  const integer = integerOf(type);
  if (integer) return integerSchema(integer.bits, !integer.isSigned);
  if (type.startsWith('Float')) return { type: 'number' };
  if (type === 'Boolean') return { type: 'boolean' };
  if (type === 'Date' || type === 'UUID') return { type: 'string', format: type.toLowerCase() };
  return { type: 'string' };
}

/** The bounds of wider types are no exact JSON numbers. */
function integerSchema(bits: number, isUnsigned: boolean): Schema {
  if (bits > 32) return { type: 'integer', ...(isUnsigned && { minimum: 0 }) };
  const minimum = isUnsigned ? 0 : -(2 ** (bits - 1));
  return { type: 'integer', minimum, maximum: minimum + 2 ** bits - 1 };
}

function elementsOf(written: unknown): readonly unknown[] {
  return Array.isArray(written) ? written : String(written).split(',');
}

/** Templates write `Int32(n, '5')` and `String(s, 5)`. Values that do not convert exactly are left out. */
function valuesOf(written: readonly unknown[], schema: Schema): unknown[] {
  return written
    .map((value) => (typeof value === 'object' ? undefined : valueOfText(String(value), schema)))
    .filter((value) => value !== undefined && (schema.enum?.includes(value) ?? true));
}

function valueOfText(text: string, { type, format }: Schema): unknown {
  if (type === 'boolean') return readBoolean(text) === 1n;
  if (text === '' && (type !== 'string' || format)) return undefined;
  if (type === 'string') return text;
  const fits = type === 'integer' ? Number.isSafeInteger : Number.isFinite;
  return fits(Number(text)) ? Number(text) : undefined;
}
