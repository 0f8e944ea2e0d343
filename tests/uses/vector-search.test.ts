import { beforeAll, expect, test } from 'vitest';
import { pipe } from '../support/gateway.js';
import { serve } from './client.js';

const { append, call, read } = serve({
  'songs.datasource': `SCHEMA >
    name String \`json:$.name\`,
    take UInt8 \`json:$.take\`,
    sound Array(Float32) \`json:$.sound[:]\`

ENGINE ReplacingMergeTree
ENGINE_SORTING_KEY name
ENGINE_VER take
`,
  'nearest.pipe': pipe(`%
SELECT name, cosineDistance(sound, {{Array(to, 'Float32', required=True)}}) AS distance
FROM songs FINAL ORDER BY distance LIMIT {{UInt8(top, 5)}}`),
  'sounds_like.pipe': pipe(`%
WITH (SELECT argMax(sound, take) FROM songs WHERE name = {{String(song, '')}}) AS wanted
SELECT name, L2Distance(sound, wanted) AS distance
FROM songs FINAL WHERE name != {{String(song, '')}} ORDER BY distance LIMIT 5`),
});

/** The length of a common embedding, with tiny values that print with an exponent. */
const vector = (seed) =>
  Array.from({ length: 1536 }, (_, at) => Math.sin(seed * (at + 1) ** 1.1) * (at % 50 ? 1 : 1e-8));
const dot = (one, other) => one.reduce((sum, value, at) => sum + value * other[at], 0);
const cosine = (one, other) => 1 - dot(one, other) / Math.sqrt(dot(one, one) * dot(other, other));
const euclidean = (one, other) => Math.hypot(...one.map((value, at) => value - other[at]));

const songs = Array.from({ length: 40 }, (_, n) => ({
  name: `Don't stop ${n}`,
  take: 2,
  sound: vector(n + 1),
}));
const query = vector(0.5);

function closest(candidates, target, measure, count) {
  return candidates
    .map(({ name, sound }) => ({ name, distance: measure(sound, target) }))
    .sort((one, other) => one.distance - other.distance)
    .slice(0, count)
    .map(({ name, distance }) => ({ name, distance: expect.closeTo(distance, 3) }));
}

beforeAll(async () => {
  await append('songs', songs);
  // An older take would be the best match, if it counted.
  await append('songs', [{ name: songs[3].name, take: 1, sound: query }]);
});

test('a vector in the URL finds its nearest neighbours', async () => {
  expect(await read('nearest', { to: query.join() })).toEqual(closest(songs, query, cosine, 5));
});

test.each([
  ['a JSON array', 'application/json', JSON.stringify({ to: query, top: 8 })],
  [
    'a form field',
    'application/x-www-form-urlencoded',
    `${new URLSearchParams({ to: query.join(), top: 8 })}`,
  ],
])('a vector can be posted as %s', async (_, type, body) => {
  const found = await read('nearest', {}, { method: 'POST', headers: { 'Content-Type': type }, body });
  expect(found).toEqual(closest(songs, query, cosine, 8));
});

test('the vector can be looked up by name', async () => {
  const { name, sound } = songs[3];
  const others = songs.filter((song) => song.name !== name);
  expect(await read('sounds_like', { song: name })).toEqual(closest(others, sound, euclidean, 5));
});

test.each([
  ['an element that is no number', { to: '0.5,loud' }, /loud/],
  ['another length', { to: '0.5,0.25' }, /size/i],
  ['no value', {}, /\bto\b/],
])('a vector with %s is refused', async (_, parameters, reason) => {
  const { status, json } = await call('nearest', parameters);
  expect([status, json.error]).toEqual([400, expect.stringMatching(reason)]);
});
