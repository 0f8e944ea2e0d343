import { describeParameter, elementTypeName } from './describe-parameter.js';
import { TemplateSyntaxError } from './failure.js';
import { findFunction } from './functions/catalog.js';
import { SECRET_FUNCTIONS } from './functions/directives.js';
import type { ParameterDescription } from './parameters.js';
import type { Warning } from './syntax/tags.js';
import { argumentOf, type Block, type Call, type Statement, subjectOf } from './syntax/tree.js';
import { findUses, type Use } from './uses.js';

/** Facts about a template, computed once at load instead of on each request. */
export interface TemplateAnalysis {
  /** Every name that can come from the request, in order of appearance. */
  readonly parameters: readonly ParameterDescription[];
  readonly warnings: readonly Warning[];
  /** `hasDefault` holds only when every use of the name gives one. */
  readonly secrets: readonly { readonly name: string; readonly hasDefault: boolean }[];
  /** The names that the message about a missing value lists. */
  readonly requiredNames: readonly string[];
  /** The strings that its tags hold, less descriptions and examples. */
  readonly strings: ReadonlySet<string>;
  /** The names given to `Array`, whose repeats in a request are joined. */
  readonly arrayNames: ReadonlySet<string>;
  /** The parameters that are lists throughout the node, with the type of their elements. */
  readonly listTypes: ReadonlyMap<string, string>;
}

const USED_BY_THE_API = new Set(
  `__tb__semver debug debug_source_tables explain finalize_aggregations
   output_format_json_quote_64bit_integers output_format_json_quote_denormals
   output_format_parquet_string_as_string pipeline playground query_id release_replacements tag
   template_parameters token`.split(/\s+/),
);

export function analyse(body: Block): TemplateAnalysis {
  const { uses, calls, attributes, strings } = findUses(body);
  const fromRequest = uses.filter((use) => use.mayBeParameter);
  const arrays = calls.filter((call) => call.name === 'Array');
  return {
    parameters: describeParameters(fromRequest.filter((use) => use.name !== 'token')),
    warnings: [...warnOfApiNames(fromRequest), ...attributes.map(({ line, message }) => ({ line, message }))],
    secrets: findSecrets(calls),
    requiredNames: [...new Set(uses.filter(isRequired).map((use) => use.name))],
    strings,
    arrayNames: new Set(arrays.flatMap((call) => subjectOf(call) ?? [])),
    listTypes: findListTypes(fromRequest),
  };
}

function typeCallOf({ place }: Use): Call | undefined {
  return typeof place === 'object' && findFunction(place.name, place.line).role === 'types'
    ? place
    : undefined;
}

function describeParameters(uses: readonly Use[]): ParameterDescription[] {
  const typedBy = new Map<string, Call | undefined>();
  for (const use of uses) typedBy.set(use.name, typedBy.get(use.name) ?? typeCallOf(use));
  return Array.from(typedBy, ([name, call]) =>
    call ? describeParameter(name, call) : { name, type: 'String', default: null },
  );
}

function isRequired(use: Use): boolean {
  const call = typeCallOf(use);
  if (!call) return use.place === 'operand';
  const fallback = argumentOf(call, 'default');
  if (fallback?.kind === 'constant') return fallback.value === null;
  return fallback === undefined || fallback.kind === 'name';
}

/** The first top-level tag or block that declares a name decides: it is a list if `Array` takes it there. */
function findListTypes(uses: readonly Use[]): Map<string, string> {
  const declaredIn = new Map<string, Statement>();
  const listTypes = new Map<string, string>();
  for (const { name, place, topLevel } of uses) {
    if (place === undefined || topLevel.kind === 'set') continue;
    if (!declaredIn.has(name)) declaredIn.set(name, topLevel);
    const isArray = typeof place === 'object' && place.name === 'Array';
    if (isArray && declaredIn.get(name) === topLevel && !listTypes.has(name)) {
      listTypes.set(name, elementTypeName(place));
    }
  }
  return listTypes;
}

function warnOfApiNames(uses: readonly Use[]): Warning[] {
  const warnings = new Map<string, Warning>();
  for (const { name, line } of uses) {
    if (!USED_BY_THE_API.has(name) || warnings.has(name)) continue;
    const effect = name === 'token' ? 'never reaches a template' : 'is also a parameter of the HTTP API';
    warnings.set(name, { line, message: `"${name}" ${effect}. Give the parameter another name` });
  }
  return [...warnings.values()];
}

/** A secret's name must be a literal: one computed from the request would let a caller pick any secret. */
function findSecrets(calls: readonly Call[]): TemplateAnalysis['secrets'] {
  const defaults = new Map<string, boolean>();
  for (const call of calls.filter(({ name }) => SECRET_FUNCTIONS.includes(name))) {
    const name = argumentOf(call, 'name');
    if (name?.kind !== 'constant' || typeof name.value !== 'string') {
      throw new TemplateSyntaxError(`${call.name}() takes the name of a secret in quotes`, call.line);
    }
    defaults.set(name.value, argumentOf(call, 'default') !== undefined && defaults.get(name.value) !== false);
  }
  return Array.from(defaults, ([name, hasDefault]) => ({ name, hasDefault }));
}
