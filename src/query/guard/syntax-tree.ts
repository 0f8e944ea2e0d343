import { GatewayError } from '../../base/error.js';

export interface SyntaxNode {
  readonly kind: string;
  /** A function's or identifier's name, or a literal's value. */
  readonly name: string;
  readonly alias: string | undefined;
  readonly children: SyntaxNode[];
}

const CHILDREN = / \(children (\d+)\)$/;

/**
 * Reads the output of `EXPLAIN AST`, in TabSeparated. Names are printed raw, so one could pose as structure:
 * the query is refused if a node's count of children does not match the lines that follow it.
 */
export function readSyntaxTree(dump: string): SyntaxNode {
  const lines = dump.split('\n').filter((line) => line !== '');
  let next = 0;
  function read(depth: number): SyntaxNode {
    const line = lines[next++] ?? '';
    const text = line.trimStart();
    if (text === '' || line.length - text.length !== depth) throw ambiguousQuery();
    const count = Number(CHILDREN.exec(text)?.[1] ?? 0);
    const [head = '', ...aliases] = text.replace(CHILDREN, '').split(' (alias ');
    const [kind = '', ...name] = head.split(' ');
    const children: SyntaxNode[] = [];
    while (children.length < count) children.push(read(depth + 1));
    return { kind, name: name.join(' '), alias: aliases.at(-1)?.slice(0, -1), children };
  }
  const root = read(0);
  if (next !== lines.length) throw ambiguousQuery();
  return root;
}

export function ambiguousQuery(): GatewayError {
  return new GatewayError(
    'sql_not_allowed',
    'The query is refused: the gateway cannot be sure which tables it reads. Write it more plainly.',
  );
}
