import { createHash } from 'node:crypto';
import { AwsV4Signer } from 'aws4fetch';
import { type Dispatcher, request } from 'undici';
import { describeError, GatewayError, isTemporary } from '../../base/error.js';
import { backOffMs, retry } from '../../base/retry.js';
import { type Chunks, fixedSizeChunks, peek, withStallTimeout } from '../../ingest/file/chunks.js';
import { type BucketObject, readFailure, readListing, readUploadId } from './replies.js';

const ATTEMPTS = 3;
const TIMEOUT_MS = 60_000;
/** A file may have 10,000 parts, and R2 wants them all of one size. */
const PART_BYTES = 8 * 1024 * 1024;
const ABORT_UPLOAD_TIMEOUT_MS = 3000;
/** Without it GCS unpacks a gzipped object. It goes unsigned, because proxies rewrite it. */
const AS_STORED = { 'accept-encoding': 'gzip' };

export interface BucketAccess {
  /** Such as `s3://name`. */
  readonly uri: string;
  /** With no final slash. */
  readonly url: string;
  readonly region: string;
  readonly accessKeyId: string;
  readonly secretAccessKey: string;
}

interface Call {
  readonly method: Dispatcher.HttpMethod;
  readonly key?: string;
  readonly query?: Readonly<Record<string, string>>;
  readonly headers?: Readonly<Record<string, string>>;
  readonly body?: Buffer;
  readonly signal?: AbortSignal;
}

/** A client for one bucket, until the signal aborts. It follows no redirect, and fails with a `GatewayError`. */
export class Bucket {
  constructor(
    private readonly access: BucketAccess,
    private readonly signal: AbortSignal,
  ) {}

  /** Fails unless the bucket answers and takes the keys. */
  async check(prefix: string): Promise<void> {
    readListing(await this.text({ method: 'GET', query: { prefix, 'max-keys': '1' } }));
  }

  /** A page at a time. Markers, unlike continuation tokens, work on every store. */
  async *list(prefix: string): AsyncGenerator<BucketObject[]> {
    for (let marker: string | undefined = ''; marker !== undefined; ) {
      const query: Call['query'] = { prefix, 'encoding-type': 'url', ...(marker && { marker }) };
      const { objects, next } = readListing(await this.text({ method: 'GET', query }));
      if (next === marker)
        throw new GatewayError('upstream_failed', `The listing of ${this.access.uri} does not advance`);
      yield objects;
      marker = next;
    }
  }

  /** Gives `work` the bytes of the version that was listed, and closes the connection afterwards. */
  async read<Result>({ key, etag }: BucketObject, work: (bytes: Chunks) => Promise<Result>): Promise<Result> {
    const { body, headers } = await this.send({ method: 'GET', key });
    body.on('error', () => {});
    try {
      if (headers.etag !== undefined && String(headers.etag).replace(/^W\/|"/g, '') !== etag)
        throw new GatewayError('conflict', 'The object was overwritten after it was listed');
      return await work(withStallTimeout(body, 'The download'));
    } finally {
      body.destroy();
    }
  }

  /** The object appears whole or not at all. Returns its size. */
  async write(key: string, bytes: Chunks, contentType: string): Promise<number> {
    const headers = { 'content-type': contentType };
    const { head, whole, chunks } = await peek(bytes, PART_BYTES);
    if (whole) {
      await this.text({ method: 'PUT', key, headers, body: head });
      return head.length;
    }
    const uploadId = readUploadId(await this.text({ method: 'POST', key, headers, query: { uploads: '' } }));
    try {
      return await this.writeParts(key, uploadId, chunks);
    } catch (error) {
      const signal = AbortSignal.timeout(ABORT_UPLOAD_TIMEOUT_MS);
      await this.text({ method: 'DELETE', key, query: { uploadId }, signal }).catch(() => {});
      throw error;
    }
  }

  private async writeParts(key: string, uploadId: string, bytes: Chunks): Promise<number> {
    const parts: string[] = [];
    let size = 0;
    for await (const body of fixedSizeChunks(bytes, PART_BYTES)) {
      const partNumber = String(parts.length + 1);
      const reply = await this.send({ method: 'PUT', key, query: { partNumber, uploadId }, body });
      await reply.body.dump();
      parts.push(`<Part><PartNumber>${partNumber}</PartNumber><ETag>${reply.headers.etag}</ETag></Part>`);
      size += body.length;
    }
    const body = Buffer.from(`<CompleteMultipartUpload>${parts.join('')}</CompleteMultipartUpload>`);
    const headers = { 'content-type': 'application/xml' };
    // This call can fail after it has answered 200.
    const failure = readFailure(await this.text({ method: 'POST', key, query: { uploadId }, headers, body }));
    if (failure)
      throw new GatewayError('upstream_failed', `${this.access.uri} did not keep the upload: ${failure}`);
    return size;
  }

  private async text(call: Call): Promise<string> {
    const { body } = await this.send(call);
    return body.text().catch((error: unknown) => Promise.reject(this.unreachable(error)));
  }

  private send(call: Call): Promise<Dispatcher.ResponseData> {
    const { signal = this.signal } = call;
    const options = { delayMs: backOffMs, maxAttempts: ATTEMPTS, retryIf: isTemporary, signal };
    return retry(() => this.sendOnce(call, signal), options);
  }

  /** It fails with 503 when the error is retryable. */
  private async sendOnce(call: Call, signal: AbortSignal): Promise<Dispatcher.ResponseData> {
    const { method, body } = call;
    const url = this.urlOf(call);
    const checksum = body && { 'content-md5': createHash('md5').update(body).digest('base64') };
    try {
      const headers = { ...call.headers, ...checksum };
      const signed = await new AwsV4Signer({ ...this.access, service: 's3', method, url, headers }).sign();
      const reply = await request(url, {
        method,
        body,
        signal,
        headers: { ...Object.fromEntries(signed.headers), ...(method === 'GET' && call.key && AS_STORED) },
        headersTimeout: TIMEOUT_MS,
      });
      const { statusCode } = reply;
      if (statusCode < 300) return reply;
      const answer = [statusCode, readFailure(await reply.body.text())].filter(Boolean).join(' ');
      const isRetryable = statusCode >= 500 || statusCode === 429;
      const code = isRetryable ? 'upstream_unavailable' : 'upstream_failed';
      throw new GatewayError(code, `${this.access.uri} answered ${answer}`);
    } catch (error) {
      throw error instanceof GatewayError ? error : this.unreachable(error);
    }
  }

  private urlOf({ key = '', query = {} }: Call): string {
    const segments = key.split('/');
    // A URL would resolve these, and so name another object.
    if (segments.some((segment) => segment === '.' || segment === '..'))
      throw new GatewayError(
        'invalid_connector',
        'A key with "." or ".." between its slashes is not supported',
      );
    const pairs = Object.entries(query).map(([name, value]) => `${name}=${encode(value)}`);
    return `${this.access.url}/${segments.map(encode).join('/')}${pairs.length > 0 ? '?' : ''}${pairs.join('&')}`;
  }

  private unreachable(error: unknown): GatewayError {
    const cause = error instanceof AggregateError ? error.errors[0] : error;
    return new GatewayError(
      'upstream_unavailable',
      `${this.access.uri} cannot be reached: ${describeError(cause)}`,
    );
  }
}

/** Percent-encodes as AWS Signature Version 4 does. */
function encode(text: string): string {
  return encodeURIComponent(text).replace(
    /[!'()*]/g,
    (sign) => `%${sign.charCodeAt(0).toString(16).toUpperCase()}`,
  );
}
