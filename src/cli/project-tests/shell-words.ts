import { invalidArgument } from '../../base/error.js';

const GAP = /(?:[ \t]|\\\n)+|#.*/y;
const PIECE = /'([^']*)'|"((?:[^"\\]|\\[\s\S])*)"|\\([\s\S])|([^ \t\n'"\\]+)/y;
const SHELL_SYNTAX = /[|&;<>()`]|\$[\w{(@*#?!$]*/;
const EXPANSION = /`|\$[\w{(@*#?!$]+/;

/**
 * The words of each command of a script, unquoted as a POSIX shell would. Whatever only a shell could give a
 * meaning to, such as a variable or a pipeline, is refused: libraries that split words pass it on as text.
 */
export function readCommands(script: string): string[][] {
  const text = `${script.replace(/\r\n?/g, '\n')}\n`;
  const commands: string[][] = [];
  let words: string[] = [];
  for (let at = 0; at < text.length; ) {
    const gap = matchAt(GAP, text, at);
    if (gap) {
      at += gap[0].length;
    } else if (text[at] === '\n') {
      if (words.length > 0) commands.push(words);
      words = [];
      at++;
    } else {
      const { word, end } = readWord(text, at);
      words.push(word);
      at = end;
    }
  }
  return words.length > 0 ? [...commands, words] : commands;
}

function readWord(text: string, start: number): { word: string; end: number } {
  let word = '';
  let end = start;
  while (/[^ \t\n]/.test(text.charAt(end))) {
    const piece = matchAt(PIECE, text, end);
    if (!piece) throw invalidArgument(`The command has a ${text[end]} that is never closed`);
    word += unquote(piece);
    end += piece[0].length;
  }
  return { word, end };
}

function unquote([, singleQuoted, doubleQuoted, escaped, bare = '']: RegExpExecArray): string {
  if (singleQuoted !== undefined) return singleQuoted;
  if (escaped !== undefined) return escaped.replace('\n', '');
  if (doubleQuoted === undefined) {
    refuse(SHELL_SYNTAX, bare);
    return bare;
  }
  refuse(EXPANSION, doubleQuoted.replace(/\\[\s\S]/g, ' '));
  return doubleQuoted.replace(/\\(?:\n|([$`"\\]))/g, '$1');
}

function refuse(syntax: RegExp, text: string): void {
  const found = syntax.exec(text)?.[0];
  if (found) throw invalidArgument(`"${found}" needs a shell, and tests never run in one`);
}

function matchAt(pattern: RegExp, text: string, at: number): RegExpExecArray | null {
  const sticky = new RegExp(pattern);
  sticky.lastIndex = at;
  return sticky.exec(text);
}
