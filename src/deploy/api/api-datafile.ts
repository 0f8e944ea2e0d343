import { invalidParameter } from '../../base/error.js';
import { ENGINE_KEYWORDS } from '../../project/parse/keywords.js';

export const API_KEYWORDS = ['DESCRIPTION', 'SCHEMA', 'INDEXES', ...ENGINE_KEYWORDS];

/**
 * The datafile that a request's `schema`, `indexes`, `description`, `engine` and `engine_*` parameters describe.
 * Other parameters are ignored. Each value is an indented block, so none can start a line of its own.
 * `createDatasource` checks what the values say.
 */
export function writeDatafile(parameters: Iterable<readonly [string, string]>): string {
  const values = new Map([...parameters].map(([name, value]) => [name.toUpperCase(), value.trim()]));
  const unknown = [...values.keys()].find((key) => key.startsWith('ENGINE_') && !API_KEYWORDS.includes(key));
  if (unknown) {
    const [parameter, known] = [unknown.toLowerCase(), ENGINE_KEYWORDS.join(', ').toLowerCase()];
    throw invalidParameter(parameter, `"${parameter}" is no engine option. Use ${known}`);
  }
  if (!values.get('SCHEMA')) {
    throw invalidParameter('schema', 'A datasource needs a schema, such as "at DateTime, price Float64"');
  }
  return API_KEYWORDS.flatMap((keyword) => {
    const value = values.get(keyword);
    return value ? instruction(keyword, value) : [];
  }).join('\n');
}

function instruction(keyword: string, value: string): string {
  if (keyword.startsWith('ENGINE') && /^\w[\w ,()+]*$/.test(value)) return `${keyword} "${value}"\n`;
  const lines = value.split(/\r\n?|\n/).map((line) => `    ${line}\n`);
  return `${keyword} >\n${lines.join('')}`;
}
