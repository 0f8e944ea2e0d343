import { type ParameterValue, Repeated } from './parameters.js';

/** The pairs of a query string or form, with the values of a repeated name kept together. */
export function collectParameters(pairs: Iterable<readonly [string, string]>): Map<string, ParameterValue> {
  const parameters = new Map<string, ParameterValue>();
  const lists = new Map<string, string[]>();
  for (const [name, value] of pairs) {
    const first = parameters.get(name);
    if (first === undefined) parameters.set(name, value);
    else if (typeof first !== 'string') lists.get(name)?.push(value);
    else {
      const values = [first, value];
      lists.set(name, values);
      parameters.set(name, new Repeated(values));
    }
  }
  return parameters;
}
