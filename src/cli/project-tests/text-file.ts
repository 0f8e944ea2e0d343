import { readFile, writeFile } from 'node:fs/promises';
import { decodeText } from '../../project/files/decode-text.js';

export interface TextFile {
  readonly text: string;
  /** The line end that the file uses. */
  readonly newline: string;
  /** Replaces the file, in the encoding and with the byte-order mark that it had. */
  write(text: string): Promise<void>;
}

type Encode = (text: string) => Buffer;

const utf8: Encode = (text) => Buffer.from(text);
const utf16le: Encode = (text) => Buffer.from(text, 'utf16le');
const utf16be: Encode = (text) => utf16le(text).swap16();
const ENCODINGS = [utf8, utf16le, utf16be].flatMap((encode): Encode[] => [
  encode,
  (text) => encode(`\uFEFF${text}`),
]);

export async function readTextFile(path: string): Promise<TextFile> {
  return textFile(path, await readFile(path));
}

export function textFile(path: string, bytes: Buffer): TextFile {
  const text = decodeText(bytes);
  return {
    text,
    newline: /\r\n?|\n/.exec(text)?.[0] ?? '\n',
    write(changed) {
      const encode = ENCODINGS.find((each) => each(text).equals(bytes)) ?? utf8;
      return writeFile(path, encode(changed));
    },
  };
}
