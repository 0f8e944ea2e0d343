import { listDatasources, listPipes } from '../catalogue.js';
import { linkTo } from '../route.js';
import { html, svg } from '../ui/dom.js';
import { empty, heading, page } from '../ui/parts.js';
import type { View } from '../view.js';
import { columnsOf, lineageOf, type Resource, relativesOf } from './lineage.js';

const HEIGHT = 52;
const ROW = 84;
const GAP = 72;
const MARGIN = 24;
const LETTER_WIDTH = 7.9;
const TYPE_LABELS: Readonly<Record<string, string>> = { default: 'pipe', materialized: 'materialized view' };

interface Box {
  readonly x: number;
  readonly y: number;
  readonly width: number;
}

export const graphView: View = async ({ api }) => {
  const resources = lineageOf(...(await Promise.all([listPipes(api), listDatasources(api)])));
  const hasEdges = resources.some(({ sources }) => sources.length > 0);
  return page(
    heading('Graph', 'What reads what. Rows flow from left to right. Point at a box to follow its rows.'),
    hasEdges
      ? html('div', { class: 'card graph' }, graphOf(resources))
      : empty(
          'Nothing to draw',
          'No pipe reads a datasource or a pipe, or this token may not see inside pipes.',
        ),
  );
};

function graphOf(resources: readonly Resource[]): SVGElement {
  const boxes = place(columnsOf(resources));
  const nodes = new Map([...boxes].map(([resource, box]) => [nodeOf(resource, box), [resource]]));
  const edges = [...boxes].flatMap(([reader, to]) =>
    reader.sources.map((source) => [edgeOf(boxes.get(source) ?? to, to), [source, reader]] as const),
  );
  const highlight = (related?: Set<Resource>): void => {
    for (const [element, ends] of [...nodes, ...edges])
      element.classList.toggle('faded', related !== undefined && !ends.every((end) => related.has(end)));
  };
  for (const [node, [resource]] of nodes) {
    for (const event of ['pointerenter', 'focus'])
      node.addEventListener(event, () => highlight(resource && relativesOf(resource, resources)));
    for (const event of ['pointerleave', 'blur']) node.addEventListener(event, () => highlight());
  }
  const width = Math.max(...[...boxes.values()].map((box) => box.x + box.width)) + MARGIN;
  const height = Math.max(...[...boxes.values()].map((box) => box.y)) + HEIGHT + MARGIN;
  return svg('svg', { width, height }, ...edges.map(([edge]) => edge), ...nodes.keys());
}

/** A row that a long edge crosses is kept free in the columns between its ends. */
function place(columns: readonly Resource[][]): Map<Resource, Box> {
  const boxes = new Map<Resource, Box>();
  let x = MARGIN;
  for (const [index, column] of columns.entries()) {
    const width = Math.max(150, ...column.map(({ name }) => Math.ceil(name.length * LETTER_WIDTH) + 32));
    const passing = columns.slice(index + 1).flatMap((later) => later.flatMap(({ sources }) => sources));
    const taken = new Set(passing.map((source) => boxes.get(source)?.y));
    let y = MARGIN;
    for (const resource of column) {
      while (taken.has(y)) y += ROW;
      boxes.set(resource, { x, y, width });
      y += ROW;
    }
    x += width + GAP;
  }
  return boxes;
}

function nodeOf({ name, type, sources }: Resource, { x, y, width }: Box): SVGElement {
  const label = TYPE_LABELS[type] ?? type;
  const href = type === 'endpoint' || type === 'datasource' ? linkTo(`${type}s`, name) : undefined;
  const from = sources.length > 0 ? `, from ${sources.map((source) => source.name).join(', ')}` : '';
  return svg(
    href ? 'a' : 'g',
    { href, class: 'node', 'data-type': type, tabindex: 0, 'aria-label': `${label} ${name}${from}` },
    svg('rect', { x, y, width, height: HEIGHT, rx: 8 }),
    svg('text', { x: x + 14, y: y + 20, class: 'type' }, label),
    svg('text', { x: x + 14, y: y + 39 }, name),
  );
}

/** Along the source's row, then a bend into the reader, and an arrowhead. */
function edgeOf(from: Box, to: Box): SVGElement {
  const [startY, endY] = [from.y + HEIGHT / 2, to.y + HEIGHT / 2];
  const [bend, middle, end] = [to.x - GAP, to.x - GAP / 2, to.x - 2];
  const line = `M${from.x + from.width},${startY} H${bend} C${middle},${startY} ${middle - 8},${endY} ${end - 8},${endY} H${end}`;
  return svg('path', { class: 'edge', d: `${line} m-5,-4 l5,4 l-5,4` });
}
