import { GatewayError, isTemporary } from '../../base/error.js';
import { remember } from '../../base/remember.js';
import type { Pipe, Project } from '../../project/project.js';
import { describeColumns } from '../../query/run/result-columns.js';
import type { Caller } from '../../query/run/runner.js';
import type { TypedColumn } from '../../sql/column-type.js';
import { elementType } from '../../template/functions/scalar-types.js';
import type { MetadataParts } from '../viewer.js';
import { columnSchema } from './column-schema.js';
import { distinctRenderings, type Rendering } from './renderings.js';
import { anyOf, objectOf, type Schema } from './schema.js';

const PLACEHOLDER_NAME = elementType('String').placeholder;

type Columns = readonly TypedColumn[];

/** The schema of each endpoint's rows, merged over the branches of its templates. */
export class RowSchemas {
  // A Pipe belongs to one Project, and neither ever changes.
  private readonly cache = new WeakMap<Pipe, Promise<Schema | undefined>>();

  constructor(private readonly parts: MetadataParts) {}

  /** Rejects if the queue is full or ClickHouse is down. */
  async of(project: Project, pipe: Pipe, caller: Caller): Promise<Schema> {
    // Other callers may share this lookup, so it must not be aborted when this one disconnects.
    const detached = { ...caller, signal: new AbortController().signal };
    const schema = await remember(this.cache, pipe, () => this.overRenderings(project, pipe, detached));
    if (schema) return schema;
    const columns = await this.parts.resultColumns.of(project, pipe, caller);
    return columns ? merge([columns], new Set()) : { type: 'object', additionalProperties: {} };
  }

  private async overRenderings(project: Project, pipe: Pipe, caller: Caller): Promise<Schema | undefined> {
    const described = new Map<Rendering, Columns>();
    const failed: Rendering[] = [];
    for (const rendering of distinctRenderings(project, pipe, this.parts.planner.options)) {
      const columns = await describeColumns(rendering.expansion, this.parts.runner, caller).catch(
        (error: unknown) => {
          if (!(error instanceof GatewayError) || isTemporary(error)) throw error;
        },
      );
      if (columns) described.set(rendering, columns);
      else if (rendering.selected.includes(PLACEHOLDER_NAME)) failed.push(rendering);
    }
    if (described.size === 0) return undefined;
    // In `SELECT {{column(by, 'day')}}`, the placeholder fails, but shows that `day` can be replaced.
    const replaceable = [...described].flatMap(([rendering, columns]) =>
      columns.filter(({ name }) => failed.some((other) => mentions(other, name) < mentions(rendering, name))),
    );
    return merge([...described.values()], new Set(replaceable.map(({ name }) => name)));
  }
}

function mentions({ selected }: Rendering, name: string): number {
  return selected.filter((word) => word === name).length;
}

function merge(described: readonly Columns[], replaceable: ReadonlySet<string>): Schema {
  const types = new Map<string, Set<string>>();
  for (const { name, type } of described.flat()) remember(types, name, () => new Set()).add(type);
  const names = [...types.keys()];
  const isRequired = (name: string): boolean =>
    !replaceable.has(name) && described.every((columns) => columns.some((column) => column.name === name));
  const members = [...types].map(
    ([name, each]) =>
      [name, { ...anyOf([...each].map(columnSchema)), description: [...each].join(' or ') }] as const,
  );
  const isOpen = names.some((name) => replaceable.has(name));
  return { ...objectOf(members, names.filter(isRequired)), ...(isOpen && { additionalProperties: {} }) };
}
