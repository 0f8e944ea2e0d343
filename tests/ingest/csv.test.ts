import { Readable } from 'node:stream';
import iconv from 'iconv-lite';
import { describe, expect, test } from 'vitest';
import { singleRows } from '../../src/ingest/decode/row.js';
import { withFile } from '../../src/ingest/file/with-file.js';
import { schemaLines } from '../../src/ingest/guess/guess.js';
import { Mapper } from '../../src/ingest/map/mapper.js';
import { buildProject } from '../../src/project/build/build.js';
import { datasource } from './workspace.js';

const SALES = { user_id: 'UInt8', name: 'String', day: 'Date', price: 'Decimal(9, 2)' };
const CLEAN = 'user_id,name,day,price\n1,"Zoë, ""Z""\nb",2026-04-03,1234.5\n2,café €,2026-04-25,0.25\n';
const ROWS = [
  [1, 'Zoë, "Z"\nb', '2026-04-03', '1234.50'],
  [2, 'café €', '2026-04-25', '0.25'],
];
const SEMICOLONS =
  'user_id;name;day;price\r\n1;"Zoë, ""Z""\nb";03.04.2026;1.234,5\r\n2;café €;25.04.2026;0,25\r\n';

const opened = (content, options, work) =>
  withFile(Readable.from([Buffer.from(content)]), { maxBytes: 1e9, ...options }, work);

/** Each row as the general path maps it, or the first reason for its quarantine. */
function read(content, options = {}, types = SALES) {
  const schema = Object.entries(types).map((pair) => pair.join(' '));
  const { project } = buildProject(new Map([['t.datasource', datasource(schema.join(', '))]]));
  const mapper = new Mapper(project.datasources.get('t'), new Map(Object.entries(types)));
  return opened(content, { format: 'csv', ...options }, async (file) => {
    const mapped = [];
    for await (const { rows } of file.read(mapper.fields))
      mapped.push(...rows.flatMap(singleRows).map((row) => mapper.map(row)));
    return mapped.map((row) => (row.line ? JSON.parse(row.line) : row[0].reason));
  });
}
const guess = (content, options) => opened(content, options, async (file) => schemaLines(await file.guess()));
const cells = async (type, texts, options) =>
  (
    await read(['n;value', ...texts.map((text) => `1;${text}`)].join('\n'), options, {
      n: 'UInt8',
      value: type,
    })
  ).map((row) => (Array.isArray(row) ? row[1] : row));

describe('CSV as people save it', () => {
  test.each([
    ['clean', CLEAN],
    ['with a byte-order mark', `\ufeff${CLEAN}`],
    ['in UTF-16', Buffer.from(`\ufeff${CLEAN}`, 'utf16le')],
    ['in big-endian UTF-16 without a mark', Buffer.from(CLEAN, 'utf16le').swap16()],
    ['in Windows-1252', iconv.encode(CLEAN, 'windows-1252')],
    ['with semicolons and decimal commas', SEMICOLONS],
    ["with Excel's separator line", `sep=;\r\n${SEMICOLONS}`],
    ['with tabs', CLEAN.replace(/,(?! )/g, '\t')],
    ['with a space after each comma', CLEAN.replace(/,(?! )/g, ', ')],
    ['with bare carriage returns', CLEAN.replace(/\n(?!b)/g, '\r')],
    ['with empty rows', `\n${CLEAN.replace('\n2', '\n,,,\n  \n\n2')}\n\x1a`],
    ['with a title', `Sales report,,,\nMade on Monday, by us\n\n${CLEAN}`],
    ['with titles of groups above the header', `Who,,What,\n${CLEAN}`],
    ['without a header or a last line break', CLEAN.slice(CLEAN.indexOf('\n') + 1, -1)],
    ['with its header twice', CLEAN.replace('\n2', '\nuser_id,name,day,price\n2')],
    ['with a comma at the end of each row', CLEAN.replace(/\n(?!b)/g, ',\n')],
    [
      'with other titles, in another order',
      ' Price ,DAY,note,User ID,Name\n"1,234.50",4/3/2026,x,1,"Zoë, ""Z""\nb"\n.25,4/25/2026,y,2,café €',
    ],
  ])('%s', async (_, content) => expect(await read(content)).toEqual(ROWS));

  test.each([
    ['3 April 2026 2:05 pm', '14:05:00'],
    ['"Fri, 03 Apr 2026 14:05:09 GMT"', '14:05:09'],
    ['Apr 3, 2026 12:00:01 AM', '00:00:01'],
    ['03-Apr-2026 4:05', '04:05:00'],
    ['2026/4/3 14:05+02:00', '12:05:00'],
    ['20260403', '00:00:00'],
  ])('reads the time %s', async (text, time) =>
    expect(await cells('DateTime', [text])).toEqual([`2026-04-03T${time}Z`]),
  );

  test('reads grouped numbers', async () => {
    expect(await cells('Float64', ['1 234,5', "1'000", '1.234', '−2,5e3'])).toEqual([
      1234.5, 1000, 1234, -2500,
    ]);
  });

  test('tells quoted text from null and blank', async () => {
    expect(await cells('Nullable(String)', ['\\N', '', '"\\N"', '""', '="007"', 'NULL', '5" nail'])).toEqual([
      null,
      null,
      '\\N',
      '',
      '007',
      'NULL',
      '5" nail',
    ]);
  });

  test('takes "" for blank where even numbers are quoted', async () => {
    const types = { id: 'UInt8', name: 'Nullable(String)' };
    expect(await read('"1",""\n"2",""', {}, types)).toEqual([
      [1, null],
      [2, null],
    ]);
  });

  test('reads rows and characters that span two chunks', async () => {
    const rows = Array.from({ length: 60_000 }, (_, at) => [at % 200, `${at}é😀\r\n€`]);
    const text = rows.map(([id, name]) => `${id},"${name}"`).join('\r\n');
    for (const encoding of ['utf8', 'utf16le']) {
      const found = await read(Buffer.from(text, encoding), {}, { id: 'UInt8', name: 'String' });
      expect(JSON.stringify(found) === JSON.stringify(rows)).toBe(true);
    }
  });

  test('finds Windows-1252 far from the start', async () => {
    const found = await read(
      Buffer.from(`${`1,${'a'.repeat(999)}\n`.repeat(1500)}2,\xe9\x80`, 'latin1'),
      {},
      { id: 'UInt8', name: 'String' },
    );
    expect(found.at(-1)).toEqual([2, 'é€']);
  });
});

describe('an ambiguous file is refused with the option to give', () => {
  const pair = { id: 'String', name: 'String' };

  test('day or month first', async () => {
    await expect(cells('Date', ['03/04/2026'])).rejects.toThrow(/2026-04-03 or 2026-03-04.*date_order=dmy/);
    expect(await cells('Date', ['03/04/2026'], { dateOrder: 'mdy' })).toEqual(['2026-03-04']);
    expect(await cells('Date', ['03/04/2026', '13/04/2026'])).toEqual(['2026-04-03', '2026-04-13']);
    await expect(cells('Date', ['03/04/2026', '13/04/2026', '04/13/2026'])).rejects.toThrow('date_order');
    expect((await cells('Date', ['04/13/2026'], { dateOrder: 'dmy' }))[0]).toMatch(
      'not written as the others',
    );
    expect((await cells('Date', ['13/04/26']))[0]).toMatch('a year of two digits');
  });

  test('the decimal mark', async () => {
    await expect(cells('Float64', ['1.234'])).rejects.toThrow(/1.234 or 1234.*decimal_mark/);
    expect(await cells('Float64', ['1.234'], { decimalMark: ',' })).toEqual([1234]);
    expect(await cells('Float64', ['1.234', '0.5'])).toEqual([1.234, 0.5]);
  });

  test('the encoding', async () => {
    const content = iconv.encode('1,Москва', 'windows-1251');
    await expect(read(content, {}, pair)).rejects.toThrow('encoding=');
    expect(await read(content, { encoding: 'windows-1251' }, pair)).toEqual([['1', 'Москва']]);
  });

  test('the delimiter', async () => {
    await expect(read('1,5;a\n2,5;b', {}, pair)).rejects.toThrow('dialect_delimiter');
    expect(await read('1,5;a', { delimiter: ';' }, pair)).toEqual([['1,5', 'a']]);
  });

  test('escaped quotes', async () => {
    await expect(read('1,"a \\"b\\" c"', {}, pair)).rejects.toThrow('dialect_escapechar');
    expect(await read('1,"a \\"b\\" c"', { escape: '\\' }, pair)).toEqual([['1', 'a "b" c']]);
  });

  test('a misspelt header', async () => {
    const content = CLEAN.replace('name', 'nmae');
    await expect(read(content)).rejects.toThrow(/Did you mean "name"\?.*dialect_header=skip/);
    expect(await read(content, { header: 'skip' })).toEqual(ROWS);
  });
});

test('bad rows are kept whole, and spare their neighbours', async () => {
  const content = Buffer.concat([
    Buffer.from('1,a,b\n2,éé\n5,'),
    Buffer.of(0xff),
    Buffer.from('\n3,"d\n4,e'),
  ]);
  expect(await read(content, {}, { id: 'UInt8', name: 'String' })).toEqual([
    'Expected 2 values separated by ",", but the row has 3: 1,a,b',
    [2, 'éé'],
    'The row is not valid UTF-8: 5,\\xff',
    'A quote is never closed: 3,"d',
    [4, 'e'],
  ]);
});

describe('a guessed schema', () => {
  test('keeps codes as text, and leaves room for other rows', async () => {
    const content = `Zip code,phone,n,huge,price,at,on,2024,n\n01234,+34600,1,${'9'.repeat(25)},1,2026-01-02 03:04:05,TRUE,,a\n12345,+34601,,1,2.5,2026-01-02T03:04:05.5Z,false,1850-01-01,b`;
    expect(await guess(content)).toEqual([
      '`Zip_code` Nullable(String)',
      '`phone` Nullable(String)',
      '`n` Nullable(Int64)',
      '`huge` Nullable(String)',
      '`price` Nullable(Float64)',
      '`at` DateTime64(3)',
      '`on` Nullable(Bool)',
      '`c_2024` Nullable(String)',
      '`n_2` Nullable(String)',
    ]);
  });

  test('is the same however the file was saved', async () => {
    expect(await guess(`Sales\n\n${SEMICOLONS}`)).toEqual(await guess(CLEAN));
  });

  test('numbers the columns of a file without a header', async () => {
    expect(await guess('1,a\n2,b')).toEqual(['`column_1` Nullable(Int64)', '`column_2` Nullable(String)']);
  });

  test('flattens events', async () => {
    expect(
      await guess('{"a":{"b":1,"c d":"007"},"tags":["x"],"mixed":1}\n{"a":{"b":1.5},"mixed":{"k":1}}'),
    ).toEqual([
      '`a_b` Nullable(Float64) `json:$.a.b`',
      "`a_c_d` Nullable(String) `json:$.a['c d']`",
      '`tags` Array(String) `json:$.tags[:]` DEFAULT []',
      '`mixed` Nullable(String) `json:$.mixed`',
    ]);
  });
});
