import { finished, type Readable } from 'node:stream';
import type { ExecResult } from '@clickhouse/client';
import { describeError } from '../../base/error.js';
import { tryParseJson } from '../../base/json.js';
import type { Query, QueryResult } from '../engine.js';
import { interrupted } from '../engine-error.js';
import { exceptionError } from '../exception.js';
import { statisticsAtEnd } from '../result-body.js';
import { Spool } from './spool.js';

export type HttpResponse = ExecResult<Readable>;

/** What the status line and the headers say. */
export interface ResponseHead {
  readonly status: number;
  /** From 25.11: a random text, new for each response, that frames an exception after the first bytes. */
  readonly exceptionTag?: string;
  readonly exceptionCode?: string;
  readonly summary?: {
    readonly read_rows?: string;
    readonly read_bytes?: string;
    readonly elapsed_ns?: string;
  };
}

export function headOf(response: HttpResponse): ResponseHead {
  return {
    status: response.http_status_code ?? 0,
    exceptionTag: response.response_headers['x-clickhouse-exception-tag']?.toString(),
    exceptionCode: response.response_headers['x-clickhouse-exception-code']?.toString(),
    summary: response.summary,
  };
}

export function hasErrorStatus(head: ResponseHead): boolean {
  return head.status !== 200 || head.exceptionCode !== undefined;
}

/** Reads a response to its end, and resolves only if it is a whole result. */
export async function readResponse(response: HttpResponse, query: Query): Promise<QueryResult> {
  const spool = new Spool();
  try {
    return resultOrThrow(headOf(response), spool, await receive(response.stream, spool), query);
  } catch (error) {
    spool.discard();
    throw error;
  }
}

/** The result, if what was received is a whole one. `streamError` is what ended the response early. */
export function resultOrThrow(
  head: ResponseHead,
  spool: Spool,
  streamError: unknown,
  query: Query,
): QueryResult {
  const end = spool.end();
  const exception = framedException(end, head.exceptionTag) ?? announcedException(end, head.exceptionCode);
  if (exception !== undefined) throw exceptionError(exception, query);
  if (hasErrorStatus(head))
    throw interrupted(`HTTP status ${head.status} came from something that is not ClickHouse`);
  if (streamError) throw interrupted(describeError(streamError));
  const final = statisticsAtEnd(query.format, end);
  return {
    body: spool.take(),
    rowsRead: final.rowsRead ?? Number(head.summary?.read_rows ?? 0),
    bytesRead: final.bytesRead ?? Number(head.summary?.read_bytes ?? 0),
    elapsedSeconds: Number(head.summary?.elapsed_ns ?? 0) / 1e9,
  };
}

/** Resolves with what ended the stream early, if anything did. */
function receive(stream: Readable, spool: Spool): Promise<unknown> {
  return new Promise((resolve) => {
    const onData = (chunk: Buffer): void => {
      try {
        spool.add(chunk);
      } catch (error) {
        resolve(error);
        stream.off('data', onData).destroy();
      }
    };
    finished(stream.on('data', onData), resolve);
  });
}

/** Rows cannot imitate the frame, because no query knows the tag. */
function framedException(end: Buffer, tag: string | undefined): string | undefined {
  if (tag === undefined) return undefined;
  const opening = `__exception__\r\n${tag}\r\n`;
  const start = end.lastIndexOf(opening);
  if (start < 0) return undefined;
  return end.toString('utf8', start + opening.length).replace(/\d+ \w+\r\n__exception__\r\n$/, '');
}

/** The header says that there is an exception, and its code. The body only supplies the message. */
function announcedException(end: Buffer, code: string | undefined): string | undefined {
  if (code === undefined) return undefined;
  const text = end.toString();
  // Older servers write it into the output, as a last member or row.
  const member = /"exception": ?("Code: (?:[^"\\]|\\.)*")\s*\}\s*$/.exec(text)?.[1];
  const message = member === undefined ? text : (tryParseJson<string>(member) ?? member);
  const start = message.indexOf(`Code: ${code}. `);
  return start < 0 ? `Code: ${code}. ${message}` : message.slice(start);
}
