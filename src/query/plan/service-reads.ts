import { stateDatabase } from '../../engine/state.js';
import { SERVICE_DATABASES } from '../../state/service-tables.js';
import type { FiltersOf } from './filtered-reads.js';

/** A filter on a service datasource, under any of `SERVICE_DATABASES`, applies to its real table. */
export function withServiceFilters(filtersOf: FiltersOf, database: string): FiltersOf {
  const prefix = `${stateDatabase({ database })}.`;
  const aliasesOf = (name: string): string[] =>
    name.startsWith(prefix) ? SERVICE_DATABASES.map((each) => `${each}.${name.slice(prefix.length)}`) : [];
  return (name) => [name, ...aliasesOf(name)].flatMap((each) => filtersOf(each));
}
