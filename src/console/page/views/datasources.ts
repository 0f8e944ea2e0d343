import type { Api } from '../api.js';
import { type Datasource, listDatasources } from '../catalogue.js';
import { count, size } from '../format.js';
import { browse } from '../ui/browse.js';
import { html } from '../ui/dom.js';
import { badge, card, empty, heading, page, pending, tiles } from '../ui/parts.js';
import { type Header, table } from '../ui/table.js';
import type { View } from '../view.js';

const MAX_QUARANTINED = 100;
const QUARANTINED = `SELECT insertion_date, arrayStringConcat(c__error, char(10)) AS c__reasons,
  * EXCEPT (insertion_date, c__error, c__error_column, c__import_id)
FROM {{ symbol(quarantine) }} ORDER BY insertion_date DESC LIMIT ${MAX_QUARANTINED}`;

export const datasourcesView: View = async ({ api, route }) =>
  browse({
    section: 'datasources',
    items: await listDatasources(api),
    chosen: route.name,
    note: ({ statistics: { row_count } }) => row_count !== null && html('small', {}, count(row_count)),
    details: (datasource) => detailsOf(datasource, api),
  });

function detailsOf(datasource: Datasource, api: Api): HTMLElement {
  const { name, description, statistics, engine, quarantine_rows: quarantined } = datasource;
  const figures = statistics.row_count !== null && {
    Rows: count(statistics.row_count),
    'On disk': size(statistics.bytes ?? 0),
    Columns: count(datasource.columns.length),
    Quarantined: count(quarantined ?? 0),
  };
  const cards = [
    card('Schema', schemaOf(datasource), factsOf(datasource)),
    quarantined !== null && quarantineOf(name, quarantined, api),
  ];
  return page(
    heading(name, description, badge(engine.engine)),
    figures && tiles(figures),
    ...(quarantined ? cards.reverse() : cards),
  );
}

function schemaOf({ columns }: Datasource): HTMLElement {
  const asCode = ['Type', 'JSON path', 'Default'].map((name): Header => ({ name, style: 'code' }));
  const rows = columns.map((each) => [each.name, each.type, each.jsonpath ?? '', each.default_value ?? '']);
  return table(['Column', ...asCode], rows);
}

function factsOf({ engine, used_by }: Datasource): HTMLElement {
  const facts = Object.entries({
    'Sorting key': engine.engine_sorting_key,
    'Partition key': engine.engine_partition_key,
    'Read by': used_by.map(({ name }) => name).join(', '),
  });
  const known = facts.filter(([, value]) => value);
  return html(
    'dl',
    { class: 'facts' },
    ...known.flatMap(([label, value]) => [html('dt', {}, label), html('dd', {}, value)]),
  );
}

function quarantineOf(name: string, quarantined: number, api: Api): HTMLElement {
  if (quarantined === 0)
    return card(
      'Quarantine',
      empty('No quarantined rows', 'A row that does not fit the schema shows here, with the reason.'),
    );
  const content = api.sql(QUARANTINED, { quarantine: `${name}_quarantine` }).then(({ columns, rows }) => {
    const own = columns.slice(2).map((column) => column.name);
    return table(['Quarantined', { name: 'Reason', style: 'prose' }, ...own], rows);
  });
  const title = quarantined > MAX_QUARANTINED ? `Quarantine: the newest ${MAX_QUARANTINED}` : 'Quarantine';
  return card(title, pending(content));
}
