import type { TenantRows } from '../../auth/tenant.js';
import { forbidden } from '../../base/error.js';
import type { Datasource } from '../../project/project.js';
import { BLANK, type FileRow, type Row, singleRows } from '../decode/row.js';
import { jsonText, plainText } from '../decode/value.js';
import { eventReader } from './fields.js';

/**
 * Gives each row the tenant's value in its column. One that names another tenant goes to the quarantine, and there
 * too it is the sender's, so that it shows to no other tenant.
 */
export function asRowsOf(
  tenant: TenantRows | undefined,
  datasource: Datasource,
  rows: Iterable<FileRow>,
): Iterable<FileRow> {
  return tenant ? confineRows(tenant, datasource, rows) : rows;
}

function* confineRows(
  tenant: TenantRows,
  datasource: Datasource,
  rows: Iterable<FileRow>,
): Iterable<FileRow> {
  const column = datasource.columns.find(({ name }) => name === tenant.column);
  if (!column) throw forbidden(`"${datasource.name}" has just lost its tenant column`);
  const fromEvent = eventReader(column);
  const isOwn = (text: string): boolean =>
    text === '' || (tenant.type.name === 'UUID' ? text.toLowerCase() : text) === tenant.id;
  const confine = (row: Row): Row => {
    if (row.kind === 'unreadable') return { ...row, tenant };
    const sent = row.kind === 'event' ? fromEvent(row.value) : (row.cells.get(column.name) ?? null);
    if (sent === null || sent === BLANK || isOwn(plainText(sent))) return { ...row, tenant };
    const text = row.kind === 'event' ? jsonText(row.value) : JSON.stringify(Object.fromEntries(row.cells));
    return {
      kind: 'unreadable',
      reason: `The row names another tenant in "${column.name}"`,
      text,
      tenant,
    };
  };
  for (const row of rows) yield* singleRows(row).map(confine);
}
