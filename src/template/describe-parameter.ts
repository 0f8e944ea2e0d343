import { elementType } from './functions/scalar-types.js';
import type { ParameterDescription } from './parameters.js';
import { argumentOf, type Call, type Expression } from './syntax/tree.js';

/** A parameter as a call of a type function describes it. What is not written as a literal is left out. */
export function describeParameter(name: string, call: Call): ParameterDescription {
  const written = (keyword: string): unknown => dataOf(argumentOf(call, keyword));
  const [required, description, choices, example, format] = [
    'required',
    'description',
    'enum',
    'example',
    'format',
  ].map(written);
  return {
    name,
    type: typeOf(call),
    default: written('default') ?? null,
    ...(required !== undefined && { required: Boolean(required) }),
    ...(typeof description === 'string' && { description }),
    ...(Array.isArray(choices) && { enum: choices }),
    ...(example !== undefined && { example }),
    ...(typeof format === 'string' && { format }),
  };
}

/** The element type of a call of `Array`, whether its name is quoted or not. */
export function elementTypeName(call: Call): string {
  const type = argumentOf(call, 'type');
  return elementType(type?.kind === 'name' ? type.name : dataOf(type)).name;
}

function typeOf(call: Call): string {
  if (call.name === 'Array') return `Array(${elementTypeName(call)})`;
  if (call.name === 'Int' || call.name === 'Integer') return 'Int32';
  return call.name === 'bool' ? 'Boolean' : call.name;
}

function dataOf(node: Expression | undefined): unknown {
  if (node?.kind === 'constant') return typeof node.value === 'bigint' ? integerData(node.value) : node.value;
  if (node?.kind === 'positive') return dataOf(node.operand);
  if (node?.kind === 'negative' && node.operand.kind === 'constant') {
    const { value } = node.operand;
    if (typeof value === 'bigint') return integerData(-value);
    return typeof value === 'number' ? -value : undefined;
  }
  if (node?.kind !== 'collection') return undefined;
  const items = node.items.map(dataOf);
  if (items.includes(undefined)) return undefined;
  return node.type === 'dict' ? Object.fromEntries(items.filter(Array.isArray)) : items;
}

function integerData(value: bigint): number | string {
  return Number.isSafeInteger(Number(value)) ? Number(value) : value.toString();
}
