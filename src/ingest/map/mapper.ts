import type { Column, Datasource } from '../../project/project.js';
import { quarantineColumns } from '../../project/quarantine.js';
import { BLANK, type Row } from '../decode/row.js';
import { isObject, jsonText, plainText, type RowValue } from '../decode/value.js';
import type { ConversionError } from './encoder.js';
import { absentJson, compileFields, eventReader, pathReader, type TableField } from './fields.js';

const MAX_QUOTED_VALUE_LENGTH = 200;

export interface Fault {
  /** Empty when the fault is the whole row's. */
  readonly column: string;
  readonly reason: string;
}

/** A line of JSONCompactEachRow, and the columns that it fills. */
export interface MappedRow {
  readonly line: string;
  readonly columns: readonly string[];
}

/** Turns decoded rows into lines for one datasource or for its quarantine. It does no I/O. */
export class Mapper {
  readonly quarantineColumns: readonly string[];
  readonly fields: readonly TableField[];
  readonly columns: readonly string[];
  private readonly takesArrays: boolean;

  constructor(
    private readonly datasource: Datasource,
    tableTypes: ReadonlyMap<string, string>,
  ) {
    this.fields = compileFields(datasource, tableTypes);
    this.columns = this.fields.map(({ name }) => name);
    this.quarantineColumns = quarantineColumns(datasource).map(({ name }) => name);
    this.takesArrays = datasource.columns.some(({ path }) => path[0] && path[0].kind !== 'key');
  }

  /** The row's line, or everything that is wrong with it. */
  map(row: Row): MappedRow | Fault[] {
    if (row.kind === 'unreadable') return [{ column: '', reason: `${row.reason}: ${row.text}` }];
    if (row.kind === 'event' && !isObject(row.value) && !(this.takesArrays && Array.isArray(row.value))) {
      return [{ column: '', reason: `The row is not a JSON object: ${jsonText(row.value)}` }];
    }
    const faults: Fault[] = [];
    let columns = this.columns;
    let line = '';
    for (const field of this.fields) {
      const value = readValue(field, row);
      const encoded = value === null ? absentJson(field) : field.encode(value);
      if (typeof encoded === 'string') line += line === '' ? encoded : `,${encoded}`;
      else if (encoded)
        faults.push({ column: field.column.name, reason: conversionReason(field, value, encoded) });
      else if (field.whenAbsent === 'omit') columns = columns.filter((name) => name !== field.name);
      else faults.push({ column: field.column.name, reason: absentReason(field) });
    }
    if (columns.length === 0) return [{ column: '', reason: 'The row has a value for no column' }];
    return faults.length > 0 ? faults : { line: `[${line}]`, columns };
  }

  quarantineLine(row: Row, faults: readonly Fault[], importId: string): string {
    const sent = this.datasource.columns.map((column) => sentText(column, row));
    const now = `${new Date().toISOString().slice(0, 19)}Z`;
    const reasons = faults.map(({ reason }) => escapeSurrogates(reason));
    const columns = faults.map(({ column }) => column);
    return JSON.stringify([columns, reasons, escapeSurrogates(importId), ...sent, now]);
  }
}

function readValue(field: TableField, row: Exclude<Row, { kind: 'unreadable' }>): RowValue {
  const override = overrideOf(field.column, row);
  if (override !== undefined) return override;
  if (row.kind === 'event') return field.fromEvent(row.value);
  return field.fromCell(row.cells.get(field.column.name) ?? null);
}

/** Also for a column whose JSONPath leads into such a value, as `$.__headers.origin` does. */
function overrideOf({ name, path }: Column, { overrides, tenant }: Row): RowValue | undefined {
  if (tenant?.column === name) return tenant.id;
  if (!overrides) return undefined;
  if (overrides.has(name)) return overrides.get(name);
  return path[0]?.kind === 'key' && overrides.has(path[0].key) ? pathReader(path)(overrides) : undefined;
}

function sentValue(column: Column, row: Row): RowValue | typeof BLANK {
  const override = overrideOf(column, row);
  if (override !== undefined || row.kind === 'unreadable') return override ?? null;
  return row.kind === 'event' ? eventReader(column)(row.value) : (row.cells.get(column.name) ?? null);
}

function sentText(column: Column, row: Row): string | null {
  const value = sentValue(column, row);
  if (value === BLANK) return '';
  return value === null ? null : escapeSurrogates(plainText(value));
}

function absentReason({ column }: TableField): string {
  return `Strict type checking failed. Object does not have column '${column.name}', which is not Nullable and has no DEFAULT`;
}

function conversionReason(field: TableField, value: RowValue, { detail }: ConversionError): string {
  const text = plainText(value);
  const shown = text.length > MAX_QUOTED_VALUE_LENGTH ? `${text.slice(0, MAX_QUOTED_VALUE_LENGTH)}...` : text;
  return `value '${shown}' on column '${field.name}' is not ${field.type.text}${detail ? `: ${detail}` : ''}`;
}

/** UTF-8 has no form for half of a pair, so it is kept as the escape that JSON writes. */
function escapeSurrogates(text: string): string {
  return text.replace(/\p{Surrogate}/gu, (half) => JSON.stringify(half).slice(1, -1));
}
