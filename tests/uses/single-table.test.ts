import { expect, test } from 'vitest';
import { pipe } from '../support/gateway.js';
import { serve } from './client.js';

function replacing(columns, key) {
  return `SCHEMA >
    ${[...columns, 'revision UInt32', 'removed UInt8'].join(',\n    ')}

ENGINE "ReplacingMergeTree"
ENGINE_PARTITION_KEY ""
ENGINE_SORTING_KEY "${key}"
ENGINE_VER "revision"
ENGINE_IS_DELETED "removed"
`;
}

function extract(kind, attribute, target) {
  return pipe(
    `SELECT owner AS branch, toUInt32(substring(item, position(item, '#') + 1)) AS id,
  JSONExtract(attributes, '${attribute}', 'UInt32') AS ${attribute}, revision, removed
FROM changes WHERE startsWith(item, '${kind}#')`,
    `TYPE materialized\nDATASOURCE ${target}`,
  );
}

const { append, read } = serve({
  'changes.datasource': replacing(
    ['owner String `json:$.key.owner`', 'item String `json:$.key.item`', 'attributes String `json:$.image`'],
    'owner, item',
  ),
  'books.datasource': replacing(['branch String', 'id UInt32', 'pages UInt32'], 'branch, id'),
  'members.datasource': replacing(['branch String', 'id UInt32', 'fines UInt32'], 'branch, id'),
  'to_books.pipe': extract('BOOK', 'pages', 'books'),
  'to_members.pipe': extract('MEMBER', 'fines', 'members'),
  'live_items.pipe': pipe('SELECT owner, item, attributes FROM changes FINAL'),
  'branches.pipe': `NODE shelves
SQL >
    SELECT branch, count() AS titles, sum(pages) AS all_pages FROM books AS b FINAL GROUP BY branch

NODE desks
SQL >
    SELECT branch, count() AS readers, sum(fines) AS all_fines FROM members FINAL GROUP BY branch

NODE both
SQL >
    SELECT * FROM shelves JOIN desks USING branch ORDER BY branch

TYPE endpoint
`,
});

const BRANCHES = ['harbour', 'hill', 'old town'];

function change(n, revision, removed = 0) {
  const [kind, attribute] = n % 2 ? ['BOOK', 'pages'] : ['MEMBER', 'fines'];
  const image = removed ? {} : { [attribute]: n * 7 + revision * 1000 };
  return { key: { owner: BRANCHES[n % 3], item: `${kind}#${n >> 1}` }, image, revision, removed };
}

function summary(live, branch) {
  const values = (name) =>
    live.filter(({ key, image }) => key.owner === branch && name in image).map(({ image }) => image[name]);
  const sum = (name) => values(name).reduce((total, value) => total + value, 0);
  return {
    branch,
    titles: values('pages').length,
    all_pages: sum('pages'),
    readers: values('fines').length,
    all_fines: sum('fines'),
  };
}

test('a table for each kind of item follows the updates and deletes of the single table', async () => {
  const every = (step) => Array.from({ length: 120 }, (_, n) => n).filter((n) => n % step === 0);
  const steps = {
    inserts: every(1).map((n) => change(n, 1)),
    updates: every(5).map((n) => change(n, 3)),
    deletes: every(7).map((n) => change(n, 4, 1)),
    'late updates, which lose to the above': every(1).map((n) => change(n, 2)),
    'deleted items made again': every(21).map((n) => change(n, 5)),
    'a delete and an older update in one request': every(11).flatMap((n) => [change(n, 7, 1), change(n, 6)]),
  };
  const newest = new Map();
  for (const [step, changes] of Object.entries(steps)) {
    await append('changes', changes);
    for (const row of changes) {
      const id = JSON.stringify(row.key);
      if (row.revision > (newest.get(id)?.revision ?? 0)) newest.set(id, row);
    }
    const live = [...newest.values()].filter(({ removed }) => !removed);
    expect(await read('branches'), step).toEqual(BRANCHES.map((branch) => summary(live, branch)));
    expect(new Set(await read('live_items')), step).toEqual(
      new Set(live.map(({ key, image }) => ({ ...key, attributes: JSON.stringify(image) }))),
    );
  }
});
