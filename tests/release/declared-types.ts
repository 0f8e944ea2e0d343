import { parseAst } from 'vitest/node';

/**
 * A `.d.ts` file as lines: one for each declaration, member and alternative of a union type, so that adding
 * any of those changes no other line. The compiler leaves in the file only what the exports name.
 */
export function declaredTypes(source) {
  const text = (start, end) => source.slice(start, end);

  /** The node's own line, with `{}` for each object type in it, and then the members of those. */
  function linesOf(node, head, path) {
    const parts = nestedParts(node);
    let [line, at] = [head, node.start];
    for (const part of parts) {
      // How a function takes its options apart is no concern of its callers.
      line += text(at, part.start) + (part.type === 'ObjectPattern' ? 'options' : '{}');
      at = part.type === 'ObjectPattern' ? part.typeAnnotation.start : part.end;
    }
    const objects = parts.filter(({ type }) => type !== 'ObjectPattern');
    return [
      tidy(line + text(at, node.end)),
      ...objects.flatMap((object, index) => memberLines(object, index === 0 ? path : `${path}#${index + 1}`)),
    ];
  }

  function memberLines(object, path) {
    return membersOf(object)
      .filter(({ accessibility }) => accessibility !== 'private')
      .flatMap((member) => linesOf(member, `${path}: `, `${path}.${member.key?.name ?? '[]'}`));
  }

  /** An object among the alternatives goes by its first constant member, such as `type: 'PIPES:READ'`. */
  function alternativeLines(alternative, name) {
    const tag = alternative.members?.find(
      (each) => each.typeAnnotation?.typeAnnotation.type === 'TSLiteralType',
    );
    if (!tag) return linesOf(alternative, `${name}: | `, name);
    return memberLines(
      alternative,
      `${name}[${tidy(text(tag.typeAnnotation.typeAnnotation.start, tag.end))}]`,
    );
  }

  function statementLines(statement) {
    if (statement.source?.value.startsWith('.'))
      throw new Error(
        `Declare public types in the entry's own file: ${text(statement.start, statement.end)}`,
      );
    if (statement.source && statement.specifiers) {
      const verb = statement.type === 'ImportDeclaration' ? 'import' : 'export';
      return statement.specifiers.map(
        ({ start, end }) => `${verb} ${text(start, end)} from ${statement.source.value}`,
      );
    }
    if (statement.specifiers && !statement.declaration)
      return statement.specifiers.map(({ start, end }) => `export ${text(start, end)}`);
    const { id, typeAnnotation } = statement.declaration ?? statement;
    if (typeAnnotation?.type !== 'TSUnionType')
      return linesOf(statement, '', id?.name ?? nameOfConstant(statement));
    return [
      tidy(text(statement.start, typeAnnotation.start)).replace(/ =$/, ''),
      ...typeAnnotation.types.flatMap((alternative) => alternativeLines(alternative, id.name)),
    ];
  }

  return parseAst(source, { lang: 'ts' }).body.flatMap(statementLines);
}

function nameOfConstant(statement) {
  return (statement.declaration ?? statement).declarations?.[0].id.name;
}

function membersOf(node) {
  if (node.type === 'TSTypeLiteral') return node.members;
  return ['TSInterfaceBody', 'ClassBody'].includes(node.type) ? node.body : undefined;
}

/** The outermost object types and destructured parameters, in the order of the text. */
function nestedParts(node) {
  if (typeof node !== 'object' || node === null) return [];
  if (node.type === 'ObjectPattern') return [node, ...nestedParts(node.typeAnnotation)];
  if (membersOf(node)) return [node];
  return Object.values(node)
    .flatMap(nestedParts)
    .sort((one, other) => one.start - other.start);
}

function tidy(text) {
  return text
    .replace(/\/\*.*?\*\//gs, '')
    .replace(/\s+/g, ' ')
    .replace('declare ', '')
    .trim()
    .replace(/;$/, '');
}
