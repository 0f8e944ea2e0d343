import { forbidden } from '../../base/error.js';
import { stateDatabase } from '../../engine/state.js';
import type { PipeNode } from '../../project/project.js';
import type { TableReference } from '../../sql/table-references.js';
import { isServiceDatasource, SERVICE_DATABASES } from '../../state/service-tables.js';
import type { FiltersOf } from './filtered-reads.js';

const PRINTS_NAMES = /\b(?:table|columns?|symbol)\s*\(/i;

/** A filter on a service datasource, under any of `SERVICE_DATABASES`, applies to its real table. */
export function withServiceFilters(filtersOf: FiltersOf, database: string): FiltersOf {
  const prefix = `${stateDatabase({ database })}.`;
  const aliasesOf = (name: string): string[] =>
    name.startsWith(prefix) ? SERVICE_DATABASES.map((each) => `${each}.${name.slice(prefix.length)}`) : [];
  return (name) => [name, ...aliasesOf(name)].flatMap((each) => filtersOf(each));
}

/** Only a node's author may name a service datasource. What a template prints as a name has backticks. */
export function refusePrintedServices(node: PipeNode, sql: string, tables: readonly TableReference[]): void {
  if (!node.template) return;
  for (const { start, end } of tables.filter(isServiceDatasource)) {
    const spelling = sql.slice(start, end);
    if (node.sql.includes(spelling) && !(spelling.includes('`') && PRINTS_NAMES.test(node.sql))) continue;
    throw forbidden(
      'A parameter cannot name a service datasource. Write its name in the node, with no backticks',
    );
  }
}
