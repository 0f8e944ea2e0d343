import { type ResolvedSettings, SettingsError } from '../settings.js';
import type { Bucket, BucketAccess } from './bucket.js';

const URI = /^(s3|gs|gcs):\/\/([a-z\d][\w.-]*)(?:\/(.*))?$/is;
const GCS_ENDPOINT = 'https://storage.googleapis.com';

/** A path in a bucket, with the bucket's address and credentials. */
export interface BucketLocation {
  readonly access: BucketAccess;
  /** What follows the bucket's name in the URI. */
  readonly path: string;
}

/** `keyword` is the setting that holds the URI. The keys come from the settings and from nowhere else. */
export function readLocation(settings: ResolvedSettings, keyword: string): BucketLocation {
  const [, scheme, name, path = ''] = URI.exec(settings.require(keyword)) ?? [];
  if (!scheme || !name)
    throw new SettingsError(`${keyword} must look like s3://bucket/path or gs://bucket/path`);
  const isGoogle = scheme.toLowerCase() !== 's3';
  const keys = readKeys(settings);
  const region = settings.get('S3_REGION') ?? (isGoogle ? 'auto' : 'us-east-1');
  if (!/^[\w-]+$/.test(region)) throw new SettingsError('S3_REGION must be a name such as eu-west-1');
  const endpoint = readEndpoint(settings) ?? (isGoogle ? GCS_ENDPOINT : undefined);
  const url = endpoint ? `${endpoint}/${name}` : amazonUrl(name, region);
  return { path, access: { ...keys, region, url, uri: `${isGoogle ? 'gs' : 's3'}://${name}` } };
}

/** Only a project that uses a bucket loads the client. */
export async function openBucket(access: BucketAccess, signal: AbortSignal): Promise<Bucket> {
  return new (await import('./bucket.js')).Bucket(access, signal);
}

function readKeys(settings: ResolvedSettings): Pick<BucketAccess, 'accessKeyId' | 'secretAccessKey'> {
  const accessKeyId = settings.get('S3_ACCESS_KEY', 'GCS_HMAC_ACCESS_ID', 'GCS_ACCESS_ID');
  const secretAccessKey = settings.get('S3_SECRET', 'GCS_HMAC_SECRET', 'GCS_SECRET');
  if (accessKeyId && secretAccessKey) return { accessKeyId, secretAccessKey };
  if (settings.get('S3_ARN'))
    throw new SettingsError('S3_ARN is not supported: no role is assumed. Set S3_ACCESS_KEY and S3_SECRET');
  if (settings.get('GCS_SERVICE_ACCOUNT_CREDENTIALS_JSON'))
    throw new SettingsError(
      'GCS service accounts are not supported. Set GCS_HMAC_ACCESS_ID and GCS_HMAC_SECRET',
    );
  throw new SettingsError(
    'The connection needs S3_ACCESS_KEY and S3_SECRET, or GCS_HMAC_ACCESS_ID and GCS_HMAC_SECRET',
  );
}

function readEndpoint(settings: ResolvedSettings): string | undefined {
  const endpoint = settings.get('S3_ENDPOINT');
  if (endpoint === undefined) return undefined;
  if (/^https?:\/\/[^\s@?#]+$/i.test(endpoint) && URL.canParse(endpoint)) return endpoint.replace(/\/+$/, '');
  throw new SettingsError('S3_ENDPOINT must be an address such as https://minio.example.com:9000');
}

/** Amazon's certificate covers one label, so a name with a dot goes in the path. */
function amazonUrl(name: string, region: string): string {
  const host = `s3.${region}.amazonaws.com${region.startsWith('cn-') ? '.cn' : ''}`;
  return /^[a-z\d-]+$/.test(name) ? `https://${name}.${host}` : `https://${host}/${name}`;
}
