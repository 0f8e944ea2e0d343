import { expect, test } from 'vitest';
import { keyPattern } from '../../../src/connectors/s3/key-pattern.js';
import { readFailure, readListing } from '../../../src/connectors/s3/replies.js';
import { readSource } from '../../../src/connectors/s3/source-settings.js';
import { ResolvedSettings } from '../../../src/connectors/settings.js';

function read(settings) {
  const all = { IMPORT_BUCKET_URI: 's3://lake/', S3_ACCESS_KEY: 'key', S3_SECRET: 'secret', ...settings };
  return readSource(new ResolvedSettings(new Map(Object.entries(all)), []));
}

test.each([
  ['*.csv', ['a.csv', '.csv'], ['d/a.csv', 'axcsv', 'a.csv.gz']],
  ['d/**/*.csv', ['d/a.csv', 'd/e/f/a.csv'], ['da.csv', 'e/a.csv']],
  ['d/**', ['d/a', 'd/e/a'], ['da']],
  ['(a)+?.csv', ['(a)+1.csv'], ['aa1.csv', '(a)+/.csv']],
  ['d', ['d', 'd/e/a'], ['d2/a']],
  ['', ['a', 'd/a'], []],
])('the pattern "%s"', (path, matching, others) => {
  const { prefix, matches } = keyPattern(path);
  expect([...matching, ...others].filter((key) => key.startsWith(prefix) && matches(key))).toEqual(matching);
});

test.each([
  [{ S3_REGION: 'eu-west-1' }, 'https://lake.s3.eu-west-1.amazonaws.com'],
  [{ IMPORT_BUCKET_URI: 's3://a.b/c' }, 'https://s3.us-east-1.amazonaws.com/a.b'],
  [{ IMPORT_BUCKET_URI: 'gs://lake' }, 'https://storage.googleapis.com/lake'],
  [{ S3_ENDPOINT: 'http://127.0.0.1:9000/' }, 'http://127.0.0.1:9000/lake'],
])('%j gives the address %s', (settings, url) => {
  expect(read(settings).access.url).toBe(url);
});

test.each([
  [{ S3_SECRET: undefined }, 'needs S3_ACCESS_KEY and S3_SECRET'],
  [
    { S3_SECRET: undefined, GCS_SERVICE_ACCOUNT_CREDENTIALS_JSON: '{}' },
    'service accounts are not supported',
  ],
  [{ S3_REGION: 'a.example/' }, 'S3_REGION must be'],
  [{ S3_ENDPOINT: 'minio:9000' }, 'S3_ENDPOINT must be'],
  [{ IMPORT_BUCKET_URI: 'lake/a' }, 'IMPORT_BUCKET_URI must look like'],
  [{ IMPORT_SCHEDULE: '61 * * * *' }, 'IMPORT_SCHEDULE takes'],
  [{ IMPORT_STRATEGY: 'replace' }, 'IMPORT_STRATEGY must be append'],
  [{ IMPORT_FROM_TIMESTAMP: 'yesterday' }, 'IMPORT_FROM_TIMESTAMP must be'],
])('%j is refused', (settings, message) => {
  expect(() => read(settings)).toThrow(message);
});

test('a time with no zone is in UTC', () => {
  expect(read({ IMPORT_FROM_DATETIME: '2026-01-23 10:30:00' }).from).toBe(Date.UTC(2026, 0, 23, 10, 30));
});

test('reads a listing whose keys are URL-encoded', () => {
  const listing =
    readListing(`<?xml version="1.0"?>\n<ListBucketResult xmlns="x"><EncodingType>url</EncodingType>
    <IsTruncated>true</IsTruncated><Contents><Key>a+b%2Bc</Key><ETag>&#34;007&#34;</ETag><Size>3</Size>
    <LastModified>1970-01-01T00:00:01.000Z</LastModified></Contents></ListBucketResult>`);
  expect(listing).toEqual({
    objects: [{ key: 'a b+c', etag: '007', size: 3, modifiedAt: 1000 }],
    next: 'a b+c',
  });
});

test('reads a full page, with its thousands of entities', () => {
  const object =
    '<Contents><Key>a</Key><ETag>&quot;e&quot;</ETag><Size>1</Size><LastModified>2026</LastModified></Contents>';
  const { objects } = readListing(`<ListBucketResult>${object.repeat(1000)}</ListBucketResult>`);
  expect(objects.map(({ etag }) => etag)).toEqual(Array(1000).fill('e'));
});

test('a page that is not a listing is no empty bucket', () => {
  expect(() => readListing('<html>Sign in</html>')).toThrow('Check S3_ENDPOINT');
  expect(readFailure('Bad gateway')).toBeUndefined();
});
