import { defineViews, type ViewContext, type ViewDefinition } from '../../deploy/schema/view-definition.js';

/** Where rows written to one table go. */
export interface Flow {
  /** The table itself, then all that its views fill, however many steps away. */
  readonly tables: readonly string[];
  /** The views among `tables`. */
  readonly inner: readonly ViewDefinition[];
  /** The views from any other table into one of `tables`. */
  readonly incoming: readonly ViewDefinition[];
}

export function flowFrom(table: string, context: ViewContext): Flow {
  const { views } = defineViews(context);
  const tables = new Set([table]);
  for (const name of tables) for (const view of views) if (view.localSource === name) tables.add(view.target);
  const inner = views.filter(({ localSource = '' }) => tables.has(localSource));
  const incoming = views.filter((view) => tables.has(view.target) && !inner.includes(view));
  return { tables: [...tables], inner, incoming };
}
