import { XMLParser } from 'fast-xml-parser';
import { z } from 'zod';
import { GatewayError } from '../../base/error.js';

export interface BucketObject {
  readonly key: string;
  /** Without its quotes. */
  readonly etag: string;
  readonly size: number;
  /** Unix milliseconds. */
  readonly modifiedAt: number;
}

const LISTING = z.object({
  ListBucketResult: z.object({
    IsTruncated: z.string().optional(),
    EncodingType: z.string().optional(),
    NextMarker: z.string().optional(),
    Contents: z
      .array(z.object({ Key: z.string(), ETag: z.string(), Size: z.string(), LastModified: z.string() }))
      .default([]),
  }),
});
const UPLOAD = z.object({ InitiateMultipartUploadResult: z.object({ UploadId: z.string() }) });
const FAILURE = z.object({ Error: z.object({ Code: z.string(), Message: z.string().default('') }) });

/** `next` is the marker of the next page, if there is one. */
export function readListing(xml: string): { objects: BucketObject[]; next?: string } {
  const listing = LISTING.safeParse(parse(xml)).data?.ListBucketResult;
  if (!listing) throw notS3();
  const decode = (key: string): string =>
    listing.EncodingType === 'url' ? decodeURIComponent(key.replaceAll('+', ' ')) : key;
  const objects = listing.Contents.map(({ Key, ETag, Size, LastModified }) => ({
    key: decode(Key),
    etag: ETag.replaceAll('"', ''),
    size: Number(Size),
    modifiedAt: Date.parse(LastModified),
  }));
  if (listing.IsTruncated !== 'true') return { objects };
  const next = listing.NextMarker ? decode(listing.NextMarker) : objects.at(-1)?.key;
  if (next === undefined) throw notS3();
  return { objects, next };
}

export function readUploadId(xml: string): string {
  const upload = UPLOAD.safeParse(parse(xml)).data?.InitiateMultipartUploadResult;
  if (!upload) throw notS3();
  return upload.UploadId;
}

/** Only the code and the message: the other members can repeat the access key. */
export function readFailure(xml: string): string | undefined {
  const failure = FAILURE.safeParse(parse(xml)).data?.Error;
  return failure && `${failure.Code}: ${failure.Message.slice(0, 300)}`;
}

function parse(xml: string): unknown {
  // A key is text, even `007` or one that ends in a space. `htmlEntities` is what decodes `&#34;`.
  const parser = new XMLParser({
    parseTagValue: false,
    trimValues: false,
    htmlEntities: true,
    isArray: (name) => name === 'Contents',
  });
  try {
    return parser.parse(xml);
  } catch {
    return undefined;
  }
}

function notS3(): GatewayError {
  return new GatewayError('upstream_failed', 'The answer is not that of an S3 service. Check S3_ENDPOINT');
}
