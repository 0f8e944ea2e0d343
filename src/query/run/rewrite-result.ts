import { pipeline, Transform } from 'node:stream';
import type { QueryResult } from '../../engine/engine.js';
import { endsWithStatistics } from '../../engine/result-body.js';
import type { OutputFormat } from '../plan/output.js';
import { escapingFormulas } from './escape-formulas.js';

/** Gives the changed bytes of a result, which come chunk by chunk. It may keep some until a later call. */
type Rewrite = (chunk: Buffer, isLast: boolean) => Buffer;

const ROWS_BEFORE_LIMIT = /,\n\n\t"rows_before_limit_at_least": \d+/;
/** Only the statistics follow that member. */
const TAIL_BYTES = 512;

/** The few changes that a reply needs and ClickHouse cannot make. */
export function rewriteResult(body: QueryResult['body'], output: OutputFormat): QueryResult['body'] {
  if (output.escapesFormulas) return rewriteBody(body, escapingFormulas());
  const omitsCount = output.omitsRowsBeforeLimit && endsWithStatistics(output.format);
  return omitsCount ? rewriteBody(body, omittingRowsBeforeLimit()) : body;
}

function rewriteBody(body: QueryResult['body'], rewrite: Rewrite): QueryResult['body'] {
  if (Buffer.isBuffer(body)) return rewrite(body, true);
  const transform = (): Transform =>
    new Transform({
      transform: (chunk, _encoding, done) => done(null, rewrite(chunk, false)),
      flush: (done) => done(null, rewrite(Buffer.alloc(0), true)),
    });
  // A failure destroys the last stream, and destroying that frees the file.
  return { ...body, isLengthRough: true, stream: () => pipeline(body.stream(), transform(), () => {}) };
}

function omittingRowsBeforeLimit(): Rewrite {
  let tail: Buffer = Buffer.alloc(0);
  return (chunk, isLast) => {
    const bytes = Buffer.concat([tail, chunk]);
    const head = bytes.subarray(0, -TAIL_BYTES);
    tail = bytes.subarray(head.length);
    if (!isLast) return head;
    return Buffer.concat([
      head,
      Buffer.from(tail.toString('latin1').replace(ROWS_BEFORE_LIMIT, ''), 'latin1'),
    ]);
  };
}
