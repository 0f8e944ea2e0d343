import { printable } from '../printable.js';
import type { Endpoint, JsonSchema, Parameter } from './read-document.js';

interface Member {
  readonly name: string;
  readonly type: string;
  readonly isOptional?: boolean;
  readonly notes?: readonly (string | undefined)[];
}

const SCALARS: ReadonlyMap<string | undefined, string> = new Map(
  Object.entries({ string: 'string', integer: 'number', number: 'number', boolean: 'boolean' }),
);

/** A module that imports nothing, and exports the interface that `createClient` takes. */
export function writeTypes(endpoints: readonly Endpoint[]): string {
  const members = endpoints.map(({ name, description, parameters, row }) => ({
    name,
    notes: [description],
    type: block([
      { name: 'parameters', type: parametersType(parameters) },
      { name: 'row', type: typeOf(row) },
    ]),
  }));
  return `// Written by \`pipegate types\`. Edits will be lost.\n\nexport interface Endpoints ${block(members)}\n`;
}

function parametersType(parameters: readonly Parameter[]): string {
  if (parameters.length === 0) return 'Record<string, never>';
  return block(
    parameters.map(({ name, required, description, schema, 'x-type': declared }) => {
      const element = elementType(schema.items ?? schema, declared);
      return {
        name,
        type: schema.items ? `readonly ${listOf(element)}` : element,
        isOptional: !required,
        notes: [
          description,
          declared,
          schema.default === undefined ? '' : `@default ${JSON.stringify(schema.default)}`,
        ],
      };
    }),
  );
}

/** The client writes a `Date` with its time, which the template type `Date` does not take. */
function elementType(schema: JsonSchema, declared: string): string {
  if (schema.enum) return typeOf(schema);
  if (declared.includes('DateTime')) return 'string | Date';
  return /Int(64|128|256)/.test(declared) ? 'number | bigint' : typeOf(schema);
}

function typeOf(schema: JsonSchema): string {
  return [...new Set(alternativesOf(schema))].join(' | ');
}

function alternativesOf(schema: JsonSchema): string[] {
  if (schema.anyOf) return schema.anyOf.flatMap(alternativesOf);
  if (schema.enum) return schema.enum.map(literal);
  return schema.nullable ? [plainType(schema), 'null'] : [plainType(schema)];
}

function plainType(schema: JsonSchema): string {
  const { type, items, properties, required, additionalProperties, 'x-prefixItems': tuple } = schema;
  if (tuple) return `[${tuple.map(typeOf).join(', ')}]`;
  if (items) return listOf(typeOf(items));
  if (type !== 'object') return SCALARS.get(type) ?? 'unknown';
  const others = `Record<string, ${typeOf(additionalProperties ?? {})}>`;
  if (!properties) return others;
  const known = block(
    properties.map(([name, member]) => ({
      name,
      type: typeOf(member),
      isOptional: !required?.includes(name),
      notes: [member.description],
    })),
  );
  return additionalProperties ? `${known} & ${others}` : known;
}

function listOf(element: string): string {
  return /[|&]/.test(element) ? `(${element})[]` : `${element}[]`;
}

function block(members: readonly Member[]): string {
  const lines = members.flatMap(({ name, type, isOptional, notes = [] }) => {
    const key = /^[A-Za-z_$][\w$]*$/.test(name) ? name : literal(name);
    return [...comment(notes), ...`${key}${isOptional ? '?' : ''}: ${type};`.split('\n')];
  });
  return ['{', ...lines.map((line) => `  ${line}`), '}'].join('\n');
}

/** JSON leaves two characters that end a line of TypeScript. */
function literal(value: unknown): string {
  return printable(JSON.stringify(value)).replaceAll('\u2028', '\\u2028').replaceAll('\u2029', '\\u2029');
}

/** Neither the end of a comment nor a directive to the compiler gets through as itself. */
function comment(notes: readonly (string | undefined)[]): string[] {
  const lines = notes
    .flatMap((note) => (note ? note.split(/\r?\n|[\u2028\u2029]/) : []))
    .map((line) => printable(line).replaceAll('*/', '*\\/').replaceAll('@ts-', '\\@ts-'));
  if (lines.length <= 1) return lines.map((line) => `/** ${line} */`);
  return ['/**', ...lines.map((line) => ` * ${line}`.trimEnd()), ' */'];
}
