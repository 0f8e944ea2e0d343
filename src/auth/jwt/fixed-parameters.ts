import { isDeepStrictEqual } from 'node:util';
import { invalidToken } from '../../base/error.js';
import type { JsonValue } from '../../base/json.js';
import type { Parameters, ParameterValue } from '../../template/parameters.js';

/** A null would count as a missing parameter, and a missing tenant often means every tenant. */
export function readFixed(resource: string, value: JsonValue): Parameters {
  if (!(value instanceof Map)) throw invalidToken(`the fixed_params of "${resource}" must be an object`);
  for (const [name, fixed] of value) {
    if (fixed === null || (Array.isArray(fixed) && fixed.includes(null))) {
      throw invalidToken(`the fixed parameter "${name}" of "${resource}" is null`);
    }
  }
  return value;
}

export function mergeFixed(resource: string, all: readonly Parameters[]): Parameters {
  if (all.length === 1 && all[0]) return all[0];
  const merged = new Map<string, ParameterValue>();
  for (const [name, value] of all.flatMap((parameters) => [...parameters])) {
    if (merged.has(name) && !isDeepStrictEqual(merged.get(name), value)) {
      throw invalidToken(`it fixes "${name}" of "${resource}" to two different values`);
    }
    merged.set(name, value);
  }
  return merged;
}
