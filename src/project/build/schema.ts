import { isNameToken, unquote } from '../../sql/unquote.js';
import type { Instruction } from '../parse/instructions.js';
import { joinTerms, readTerms, splitTerms, type Term, wordOf } from '../parse/terms.js';
import type { Report } from '../problem.js';
import type { Column, Index, Location } from '../project.js';
import { readColumn } from './column.js';

/** The columns of a SCHEMA block, and the INDEX entries among them. */
export function readSchema(schema: Instruction, report: Report): { columns: Column[]; indexes: Index[] } {
  const entries = splitTerms(readTerms(schema.value, schema.valueLocation, report));
  const columns = new Map<string, Column>();
  for (const entry of entries.filter((terms) => !isIndex(terms))) {
    const column = readColumn(entry, report);
    if (!column) continue;
    if (columns.has(column.name)) report.error(column.location, `column "${column.name}" is defined twice`);
    else columns.set(column.name, column);
  }
  const indexes = entries.filter(isIndex).flatMap((terms) => readIndex(terms, schema.location, report));
  return { columns: [...columns.values()], indexes };
}

/** An INDEXES block: one index a line. */
export function readIndexes({ value, valueLocation }: Instruction, report: Report): Index[] {
  return value.split('\n').flatMap((text, offset) => {
    const location = { ...valueLocation, line: valueLocation.line + offset };
    return splitTerms(readTerms(text, location, report)).flatMap((terms) =>
      readIndex(terms, location, report),
    );
  });
}

/** A column may be called `index` too. */
function isIndex(terms: readonly Term[]): boolean {
  return wordOf(terms[0]) === 'INDEX' && terms.slice(3).some((term) => wordOf(term) === 'TYPE');
}

function readIndex(terms: readonly Term[], block: Location, report: Report): Index[] {
  const [name, ...rest] = isIndex(terms) ? terms.slice(1) : terms;
  const typeAt = rest.findLastIndex((term) => wordOf(term) === 'TYPE');
  const tail = /^(\w+(?: ?\(.*\))?)(?: GRANULARITY ([1-9]\d{0,9}))?$/is.exec(
    joinTerms(rest.slice(typeAt + 1)),
  );
  if (!isNameToken(name?.first) || typeAt < 1 || !tail?.[1]) {
    report.error(name?.location ?? block, 'write an index as: name expression TYPE type [GRANULARITY n]');
    return [];
  }
  const expression = joinTerms(rest.slice(0, typeAt));
  return [{ name: unquote(name.first), expression, type: tail[1], granularity: Number(tail[2] ?? 1) }];
}
