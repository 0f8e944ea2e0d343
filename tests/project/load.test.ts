import { mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { decodeText } from '../../src/project/files/decode-text.js';
import { parseDotenv } from '../../src/project/files/dotenv.js';
import { loadProject } from '../../src/project/load.js';
import { formatProblem } from '../../src/project/problem.js';
import { NODE, TABLE } from './samples.js';

function writeFolder(files) {
  const folder = mkdtempSync(join(tmpdir(), 'pipegate-project-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), content);
  }
  return folder;
}

describe('loading a folder', () => {
  it('finds datafiles at any depth, but not hidden ones or those of packages', async () => {
    const folder = writeFolder({
      'a/b/p.pipe': NODE,
      'd.datasource': Buffer.from(TABLE, 'utf16le'),
      '.old/p.pipe': NODE,
      '._p.pipe': NODE,
      'node_modules/x/p.pipe': NODE,
      'notes.txt': '',
    });
    const { project, problems } = await loadProject(folder);
    expect(problems).toEqual([]);
    expect([...project.files.keys()]).toEqual(['a/b/p.pipe', 'd.datasource']);
  });

  it('follows links, and reads each folder once', async () => {
    const folder = writeFolder({
      'project/pipes/p.pipe': NODE,
      'common/d.datasource': TABLE,
      'other/p.pipe': NODE,
    });
    symlinkSync('..', join(folder, 'project/pipes/loop'));
    symlinkSync('..', join(folder, 'project/up'));
    symlinkSync('pipes', join(folder, 'project/alias'));
    symlinkSync('self', join(folder, 'project/self'));
    symlinkSync('../common', join(folder, 'project/common'));
    const { project, problems } = await loadProject(join(folder, 'project'));
    expect(problems).toEqual([]);
    expect([...project.files.keys()]).toEqual(['pipes/p.pipe', 'common/d.datasource']);
  });

  it('finds nested includes of any extension', async () => {
    const folder = writeFolder({
      'p.pipe': 'INCLUDE $ENV.txt',
      'live.txt': 'INCLUDE .parts/b',
      '.parts/b': NODE,
    });
    const { project, problems } = await loadProject(folder, { variables: new Map([['ENV', 'live']]) });
    expect(problems).toEqual([]);
    expect(project.pipes.get('p').output.location.file).toBe('.parts/b');
  });

  it('reads no include from outside, even through a link', async () => {
    const folder = writeFolder({
      'project/p.pipe': `${NODE}INCLUDE ../out.incl\nINCLUDE link.incl`,
      'out.incl': '',
    });
    symlinkSync('../out.incl', join(folder, 'project/link.incl'));
    const { project, problems } = await loadProject(join(folder, 'project'));
    expect([...project.files.keys()]).toEqual(['p.pipe']);
    expect(problems).toMatchObject([{ line: 4 }, { line: 5 }]);
  });

  it('reports what it cannot read, and loads the rest', async () => {
    const folder = writeFolder({ 'p.pipe': NODE, 'q.pipe': Buffer.from(`${NODE}  -- café`, 'latin1') });
    symlinkSync('gone', join(folder, 'r.pipe'));
    const { project, problems } = await loadProject(folder);
    expect([...project.pipes.keys()]).toEqual(['p']);
    expect(problems.map(formatProblem)).toEqual([
      'q.pipe:4: Line 4 is not valid UTF-8. Save the file as UTF-8.',
      'r.pipe:1: the file cannot be read (it does not exist)',
    ]);
  });

  it('reports a missing folder', async () => {
    const { problems } = await loadProject(join(writeFolder({}), 'gone'));
    expect(problems).toMatchObject([
      { severity: 'error', message: 'the folder cannot be read (it does not exist)' },
    ]);
  });
});

describe('decoding text', () => {
  const TEXT = 'NODE café 一 😀\n';

  it.each(['', '\uFEFF'])('reads UTF-8 and both orders of UTF-16 after %j', (mark) => {
    const encoded = [
      Buffer.from(mark + TEXT),
      Buffer.from(mark + TEXT, 'utf16le'),
      Buffer.from(mark + TEXT, 'utf16le').swap16(),
    ];
    expect(encoded.map(decodeText)).toEqual([TEXT, TEXT, TEXT]);
  });

  it.each([
    [[0xff, 0xfe, 0x41], 'half a character'],
    [[0xff, 0xfe, 0x00, 0xd8], 'not valid UTF-16'],
    [[0xff, 0xfe, 0, 0, 0x41, 0, 0, 0], 'UTF-32'],
  ])('refuses %j', (bytes, message) => {
    expect(() => decodeText(Uint8Array.from(bytes))).toThrow(message);
  });
});

it('reads .env files without expanding anything', () => {
  const text = '\uFEFFA=1\r\n# note\r\nexport B = "x # y"\r\nC=\'$A\' # note\r\nD="one\r\ntwo"\r\nE=';
  expect(Object.fromEntries(parseDotenv(text))).toEqual({
    A: '1',
    B: 'x # y',
    C: '$A',
    D: 'one\ntwo',
    E: '',
  });
});
