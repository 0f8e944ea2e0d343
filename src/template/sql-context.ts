import { type Token, tokenize } from '../sql/tokenize.js';

/** What ClickHouse's lexer is in the middle of. `quoted` covers strings, quoted names and heredocs. */
type SqlContext = 'code' | 'comment' | 'quoted';

/** Text outside tags, with what can be known of it at load. */
export interface SqlText {
  readonly text: string;
  readonly bytes: number;
  /** If it starts in code it ends in code, and no later text can join its end to open a comment or quote. */
  readonly isClosed: boolean;
  /** Absent when the text is only blanks and comments. */
  readonly endsWithLike?: boolean;
}

interface SqlEnding {
  readonly context: SqlContext;
  /** The end of the text, from the start of the token that later text may continue. */
  readonly open: string;
  readonly endsWithLike?: boolean;
}

const HEREDOC_MARK = /^\$\w*\$/;

export function describeSqlText(text: string): SqlText {
  const { context, endsWithLike } = readEnding(text);
  const isClosed = context === 'code' && !text.includes('$') && !/[-/#]$/.test(text);
  return { text, bytes: Buffer.byteLength(text), isClosed, endsWithLike };
}

/** Where the lexer stands after `sql`, which starts in code. */
export function readEnding(sql: string): SqlEnding {
  const tokens = tokenize(sql);
  // A heredoc whose closing mark is still to come reads as a word.
  const heredoc = tokens.find((token) => token.kind === 'word' && HEREDOC_MARK.test(token.text));
  if (heredoc) return { context: 'quoted', open: sql.slice(heredoc.start) };
  const significant = tokens.findLast((token) => token.kind !== 'comment' && !token.text.startsWith('/*'));
  const endsWithLike = significant && significant.kind === 'word' && /^i?like$/i.test(significant.text);
  const last = tokens.at(-1);
  if (last?.end !== sql.length) return { context: 'code', open: '', endsWithLike };
  const context = contextAfter(last);
  return { context, open: context !== 'code' || last.text.includes('$') ? last.text : '', endsWithLike };
}

function contextAfter({ kind, text }: Token): SqlContext {
  const isBlockComment = text.startsWith('/*');
  if (kind === 'unclosed') return isBlockComment ? 'comment' : 'quoted';
  return kind === 'comment' && !isBlockComment ? 'comment' : 'code';
}
