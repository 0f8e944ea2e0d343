import { findDatasource } from './find.js';
import type { Datasource, Project } from './project.js';

const SUFFIX = '_quarantine';

export function quarantineName({ name }: Pick<Datasource, 'name'>): string {
  return name + SUFFIX;
}

/** The datasource whose quarantine table has this name. */
export function findQuarantined(project: Project, name: string): Datasource | undefined {
  return name.endsWith(SUFFIX) ? findDatasource(project, name.slice(0, -SUFFIX.length)) : undefined;
}

/** The columns of a datasource's quarantine table, in order. */
export function quarantineColumns(datasource: Datasource): { name: string; type: string }[] {
  const sent = datasource.columns.map(({ name }) => ({ name, type: 'Nullable(String)' }));
  const taken = sent.some(({ name }) => name === 'insertion_date');
  return [
    { name: 'c__error_column', type: 'Array(String)' },
    { name: 'c__error', type: 'Array(String)' },
    { name: 'c__import_id', type: 'Nullable(String)' },
    ...sent,
    { name: taken ? 'c__insertion_date' : 'insertion_date', type: 'DateTime' },
  ];
}
