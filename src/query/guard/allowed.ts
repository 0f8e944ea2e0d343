import { FUNCTIONS, names } from './functions.js';

/** The kinds of node that ClickHouse's parse of a caller's SELECT may hold. */
export const NODE_KINDS = names(`
  SelectWithUnionQuery SelectIntersectExceptQuery SelectQuery WithElement Subquery ExpressionList
  TablesInSelectQuery TablesInSelectQueryElement TableExpression TableIdentifier TableJoin ArrayJoin SampleRatio
  Function Identifier Literal Asterisk QualifiedAsterisk OrderByElement InterpolateElement
  WindowListElement WindowDefinition
  ColumnsRegexpMatcher ColumnsListMatcher QualifiedColumnsRegexpMatcher QualifiedColumnsListMatcher
  ColumnsTransformerList ColumnsExceptTransformer ColumnsReplaceTransformer ColumnsReplaceTransformer::Replacement
`);

/** In lower case. They make rows out of their arguments, and read nothing. */
export const TABLE_FUNCTIONS = names(
  'numbers numbers_mt zeros zeros_mt values null generaterandom generate_series generateseries',
);

/** Those whose first argument may declare columns. */
export const DECLARING_TABLE_FUNCTIONS = names('values null generaterandom');

export const HARMLESS_SYSTEM_TABLES = names('one numbers numbers_mt zeros zeros_mt functions time_zones');

export const ADMIN_SYSTEM_TABLES = names('query_log');

/** In lower case. Their second argument may be a table. */
export const IN_FUNCTIONS = names('in notin globalin globalnotin');

/** Syntax that the parser represents as a function call, and the analyser rewrites. */
const SYNTAX = names('lambda exists grouping untuple');

const COMBINATOR =
  /(?:if|array|map|foreach|distinct|simplestate|state|merge|ornull|ordefault|resample|argmin|argmax)$/;

/** Whether a function computes from its arguments alone. Aggregates may carry combinators, as `sumIf` does. */
export function isAllowedFunction(name: string): boolean {
  let base = name.toLowerCase();
  if (FUNCTIONS.ordinary.has(base) || SYNTAX.has(base)) return true;
  if (base.length > 100) return false;
  while (!FUNCTIONS.aggregate.has(base)) {
    if (!COMBINATOR.test(base)) return false;
    base = base.replace(COMBINATOR, '');
  }
  return true;
}

/** Whether a bare name as the first of several arguments is taken for a function, as in `arrayMap(lower, xs)`. */
export function takesFunction(name: string): boolean {
  return FUNCTIONS.higherOrder.has(name.toLowerCase());
}
