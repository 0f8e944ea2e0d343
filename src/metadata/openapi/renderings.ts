import { unlessRefused } from '../../base/error.js';
import { cascadedParameters, reachableNodes } from '../../project/cascade.js';
import type { Pipe, Project } from '../../project/project.js';
import { type Expansion, expandNode } from '../../query/plan/expand.js';
import type { PlanOptions } from '../../query/plan/plan.js';
import { significantTokens } from '../../sql/tokenize.js';
import { isNameToken, unquote } from '../../sql/unquote.js';
import { elementType } from '../../template/functions/scalar-types.js';
import type { ParameterDescription } from '../../template/parameters.js';
import { type Block, type Expression, partsOf, subjectOf, withParts } from '../../template/syntax/tree.js';
import { requiredParameters } from './required-parameters.js';

export interface Rendering {
  readonly expansion: Expansion;
  /** The names in its select lists, in order. */
  readonly selected: readonly string[];
}

const MAX_ATTEMPTS = 300;
const MAX_RENDERINGS = 16;
const AFTER_SELECT_LIST = /^(FROM|WHERE|GROUP|ORDER|LIMIT|UNION)$/i;

/**
 * A pipe's SQL with only its required parameters, then with each parameter in turn at each value that the
 * templates mention. One rendering is kept for each different set of select lists and tables.
 */
export function distinctRenderings(project: Project, pipe: Pipe, options: PlanOptions): Rendering[] {
  const parameters = [...cascadedParameters(project, pipe).values()];
  const required = requiredParameters(project, pipe);
  const compared = comparedValues(project, pipe);
  const values = new Map(parameters.map((each) => [each.name, valuesToTry(each, compared.get(each.name))]));
  const base = [...required].map((name) => [name, values.get(name)?.[0] ?? ''] as const);
  const changes = [...values].flatMap(([name, texts]) => texts.map((text) => [[name, text] as const]));
  const renderings = new Map<string, Rendering>();
  for (const change of [[], ...changes].slice(0, MAX_ATTEMPTS)) {
    const context = { ...options, project, parameters: new Map([...base, ...change]) };
    const expansion = unlessRefused(() => expandNode(pipe, pipe.output, context));
    if (!expansion) continue;
    const words = selectedWords(expansion.sql);
    const key = JSON.stringify([words, expansion.datasources, expansion.outsideTables]);
    if (!renderings.has(key)) renderings.set(key, { expansion, selected: words });
  }
  return [...renderings.values()].slice(0, MAX_RENDERINGS);
}

function valuesToTry(parameter: ParameterDescription, compared: readonly string[] = []): string[] {
  if (parameter.enum?.length) return parameter.enum.map(String);
  const type = elementType(parameter.type.replace(/^Array\((.*)\)$/, '$1'));
  if (type.name === 'Boolean') return ['1', '0'];
  const sample = parameter.type === 'JSON' ? '{}' : type.placeholder.replace(/^0$/, '1');
  const example = typeof parameter.example === 'string' ? [parameter.example] : [];
  return [...new Set([...example, ...compared, sample])];
}

/** A literal counts only by its kind: another value gives the same columns. */
function selectedWords(sql: string): string[] {
  const words: string[] = [];
  const inList = [false];
  for (const token of significantTokens(sql)) {
    if (token.text === '(') inList.push(inList.at(-1) ?? false);
    else if (token.text === ')') inList.pop();
    else if (/^SELECT$/i.test(token.text)) inList.splice(-1, 1, true);
    else if (AFTER_SELECT_LIST.test(token.text)) inList.splice(-1, 1, false);
    else if (inList.at(-1) && token.kind !== 'symbol')
      words.push(isNameToken(token) ? unquote(token) : `<${token.kind}>`);
  }
  return words;
}

/** The constants that conditions compare each name with, as in `{% if by in ['day', 'hour'] %}`. */
function comparedValues(project: Project, start: Pipe): Map<string, string[]> {
  const values = new Map<string, string[]>();
  for (const node of reachableNodes(project, start).keys()) {
    const parts = conditionsIn(node.template?.body ?? []).flatMap(withParts);
    for (const comparison of parts.filter((part) => part.kind === 'comparison')) {
      const operands = partsOf(comparison);
      const constants = operands.flatMap(withParts).filter((part) => part.kind === 'constant');
      const texts = constants.flatMap(({ value }) => (value === null ? [] : [String(value)]));
      for (const name of operands.flatMap((operand) => subjectOf(operand) ?? []))
        values.set(name, [...(values.get(name) ?? []), ...texts]);
    }
  }
  return values;
}

function conditionsIn(block: Block): Expression[] {
  return block.flatMap((statement) => {
    if (statement.kind !== 'if') return 'body' in statement ? conditionsIn(statement.body) : [];
    const own = statement.branches.flatMap(({ test, body }) => [test, ...conditionsIn(body)]);
    return [...own, ...conditionsIn(statement.otherwise)];
  });
}
