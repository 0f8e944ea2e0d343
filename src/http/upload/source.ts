import { mayCreateDatasources } from '../../auth/access.js';
import type { Grant } from '../../auth/grant.js';
import type { GatewayError } from '../../base/error.js';
import { forbidden, invalidBody } from '../../base/error.js';
import { type DownloadOptions, download, permittedAddresses, readUrl } from '../../ingest/file/download.js';
import type { ImportFile } from '../../ingest/file/import-file.js';
import { withFile } from '../../ingest/file/with-file.js';
import type { BodyLimits } from '../context.js';
import { badParameter } from '../parameters.js';
import { readFileOptions } from './file-options.js';
import type { Upload } from './read-upload.js';

/** Where a request's rows come from: its own file, or a URL. */
export interface FileSource {
  readonly url?: URL;
  /** The file's name, where it has one. */
  readonly name?: string;
  open<Result>(work: (file: ImportFile) => Promise<Result>, watch: Watch): Promise<Result>;
}

type Watch = Pick<DownloadOptions, 'signal'> & Partial<Pick<DownloadOptions, 'onProgress'>>;

/** It refuses bad options and a URL that may not be dialled, before any job starts. */
export async function sourceOf(
  { parameters, file }: Upload,
  grant: Grant,
  limits: BodyLimits,
): Promise<FileSource | undefined> {
  const address = parameters.get('url');
  if (address && file) throw badParameter('url', 'cannot be given with a file');
  if (file) {
    const options = readFileOptions(parameters, file.name, limits);
    return { name: file.name, open: (work) => withFile(file.chunks, options, work) };
  }
  if (!address) return undefined;
  const url = readUrl(address);
  const options = readFileOptions(parameters, url.pathname, limits);
  const allowedNetworks = await networksFor(url, grant, limits.importNetworks);
  return {
    url,
    name: url.pathname.split('/').at(-1),
    async open(work, { signal, onProgress = () => {} }) {
      const done = new AbortController();
      const stop = AbortSignal.any([signal, done.signal]);
      const chunks = download(url, { allowedNetworks, onProgress, signal: stop });
      return withFile(chunks, options, work).finally(() => done.abort());
    },
  };
}

/** A quarantine reason quotes the file, so a token that may be public must not reach into a private network. */
async function networksFor(url: URL, grant: Grant, networks: readonly string[]): Promise<readonly string[]> {
  await permittedAddresses(url, networks);
  if (networks.length === 0 || mayCreateDatasources(grant)) return networks;
  await permittedAddresses(url, []).catch(() => {
    throw forbidden('Importing from a private network takes DATASOURCES:CREATE');
  });
  return [];
}

export function noSource(): GatewayError {
  return invalidBody('There is no data. Send a file as the body or as a multipart part, or give a url');
}
