import { finished, type Readable } from 'node:stream';
import type { ExecResult } from '@clickhouse/client';
import { describeError } from '../../error.js';
import type { Query, QueryResult } from '../engine.js';
import { EngineError } from '../engine-error.js';
import { exceptionError } from '../exception.js';
import { interrupted, tooLarge } from '../failures.js';
import { statisticsAtEnd } from '../result-body.js';
import { Spool } from './spool.js';

export type Response = ExecResult<Readable>;

/** From 25.11: a random text, new for each response, that frames an exception after the first bytes. */
export function exceptionTag(response: Response): string | undefined {
  return response.response_headers['x-clickhouse-exception-tag']?.toString();
}

/** Reads a response to its end, and resolves only if it is a whole result. */
export async function readResponse(response: Response, query: Query): Promise<QueryResult> {
  const spool = new Spool();
  const failed = response.http_status_code !== 200 || exceptionCode(response) !== undefined;
  try {
    const breakage = await receive(response.stream, spool, failed ? undefined : query.limits);
    const end = spool.end();
    const exception = framedException(end, exceptionTag(response)) ?? announcedException(end, response);
    if (exception !== undefined) throw exceptionError(exception, query);
    if (failed)
      throw interrupted(
        `HTTP status ${response.http_status_code} came from something that is not ClickHouse`,
      );
    if (breakage) throw breakage instanceof EngineError ? breakage : interrupted(describeError(breakage));
    if (query.limits && spool.length > query.limits.resultBytes) throw tooLarge(query.limits);
    return {
      body: spool.take(),
      rowsRead: Number(response.summary?.read_rows ?? 0),
      bytesRead: Number(response.summary?.read_bytes ?? 0),
      elapsedSeconds: Number(response.summary?.elapsed_ns ?? 0) / 1e9,
      ...statisticsAtEnd(query.format, end),
    };
  } catch (error) {
    spool.discard();
    throw error;
  }
}

/** Resolves with what ended the stream early, if anything did. */
function receive(stream: Readable, spool: Spool, limits: Query['limits']): Promise<unknown> {
  return new Promise((resolve) => {
    const onData = (chunk: Buffer): void => {
      try {
        spool.add(chunk);
        if (limits && spool.length > limits.resultBytes) throw tooLarge(limits);
      } catch (error) {
        resolve(error);
        stream.off('data', onData).destroy();
      }
    };
    finished(stream.on('data', onData), resolve);
  });
}

function exceptionCode(response: Response): string | undefined {
  return response.response_headers['x-clickhouse-exception-code']?.toString();
}

/** Rows cannot imitate the frame, because no query knows the tag. */
function framedException(end: Buffer, tag: string | undefined): string | undefined {
  if (tag === undefined) return undefined;
  const opening = `__exception__\r\n${tag}\r\n`;
  const start = end.lastIndexOf(opening);
  if (start < 0) return undefined;
  return end.toString('utf8', start + opening.length).replace(/\d+ \w+\r\n__exception__\r\n$/, '');
}

/** The header says that there is an exception, and its code. The body only supplies the words. */
function announcedException(end: Buffer, response: Response): string | undefined {
  const code = exceptionCode(response);
  if (code === undefined) return undefined;
  const text = end.toString();
  // Older servers write it into the output, as a last member or row.
  const member = /"exception": ?("Code: (?:[^"\\]|\\.)*")\s*\}\s*$/.exec(text)?.[1];
  const message = member === undefined ? text : parseString(member);
  const start = message.indexOf(`Code: ${code}. `);
  return start < 0 ? `Code: ${code}. ${message}` : message.slice(start);
}

function parseString(json: string): string {
  try {
    return JSON.parse(json);
  } catch {
    return json;
  }
}
