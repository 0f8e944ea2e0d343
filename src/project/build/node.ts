import { TemplateSyntaxError } from '../../template/failure.js';
import { isTemplate, parseTemplate, type Template } from '../../template/template.js';
import type { Instruction } from '../parse/instructions.js';
import type { Section } from '../parse/section.js';
import type { Report } from '../problem.js';
import type { Location, PipeNode } from '../project.js';
import { deriveId } from './resource.js';

const TAG = /[{<]%-?\s*(?:if|for|set)\b|\{\{\s*[A-Za-z_]|<<\s*[A-Za-z]\w*\(/;

/** `section` holds the instructions from `opening`, the NODE line, up to the next one. */
export function readNode(pipeName: string, opening: Instruction, section: Section): PipeNode {
  const { report } = section;
  const name = section.substitute(opening.words[0] ?? '');
  if (name === '') report.error(opening.location, 'NODE needs a name');
  const block = section.last('SQL');
  const sql = section.substitute(block?.value ?? '');
  const location = block?.valueLocation ?? opening.location;
  if (sql === '' || sql === '%') {
    report.error((block ?? opening).location, `node "${name}" needs a query in a "SQL >" block`);
  }
  for (const replaced of section.all('SQL').slice(0, -1)) {
    report.warn(
      replaced.location,
      `a later SQL block of node "${name}" replaces this one. Is a NODE line missing?`,
    );
  }
  return {
    id: deriveId(`${pipeName}/${name}`),
    name,
    description: section.last('DESCRIPTION')?.value ?? '',
    location,
    sql,
    template: readTemplate(sql, location, report),
  };
}

function readTemplate(sql: string, start: Location, report: Report): Template | undefined {
  const at = (line: number): Location => ({ file: start.file, line: start.line + line - 1 });
  if (!isTemplate(sql)) {
    const tagLine = sql.split('\n').findIndex((line) => TAG.test(line)) + 1;
    if (tagLine > 0)
      report.warn(at(tagLine), 'this looks like a template tag, but the SQL does not start with "%"');
    return undefined;
  }
  try {
    const template = parseTemplate(sql.replace('%', ''));
    for (const { line, message } of template.warnings) report.warn(at(line), message);
    return template;
  } catch (error) {
    if (!(error instanceof TemplateSyntaxError)) throw error;
    report.error(at(error.line), error.message);
    return undefined;
  }
}
