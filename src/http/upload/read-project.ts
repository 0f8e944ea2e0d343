import { GatewayError } from '../../base/error.js';
import { decodeText, EncodingError } from '../../project/files/decode-text.js';
import { fileKind } from '../../project/parse/keywords.js';
import { ProjectError } from '../../project/problem.js';
import { readBody } from '../body/read-body.js';
import type { RequestContext } from '../context.js';
import { checkProjectPaths } from './project-paths.js';

const MAX_FILES = 5000;
const HOW = 'Send the project as multipart/form-data: one part for each file, with its path as the filename';

interface Part {
  readonly path: string;
  readonly chunks: Buffer[];
}

/** The text of each uploaded file, by path. */
export async function readProjectUpload(
  context: RequestContext,
  limit: number,
): Promise<Map<string, string>> {
  const contentType = context.req.header('content-type') ?? '';
  if (!/^multipart\/form-data/i.test(contentType)) throw new GatewayError('invalid_body', HOW);
  const parts = await readParts(await readBody(context, limit), contentType).catch((error: unknown) => {
    throw error instanceof GatewayError
      ? error
      : new GatewayError('invalid_body', 'The multipart body is malformed or cut short');
  });
  checkProjectPaths(parts.map(({ path }) => path));
  // An empty project would stand for the removal of everything.
  if (!parts.some(({ path }) => fileKind(path)))
    throw new GatewayError('invalid_body', `The upload holds no .pipe or .datasource file. ${HOW}`);
  return new Map(parts.map((part) => [part.path, textOf(part)]));
}

async function readParts(body: Buffer, contentType: string): Promise<Part[]> {
  const { Busboy } = await import('@fastify/busboy');
  return new Promise((resolve, reject) => {
    const parts: Part[] = [];
    const parser = new Busboy({
      headers: { 'content-type': contentType },
      preservePath: true,
      limits: { files: MAX_FILES },
      isPartAFile: () => true,
    });
    parser.on('file', (_, stream, path) => {
      if (!path)
        reject(new GatewayError('invalid_body', `A part has no filename. ${HOW}, and options in the URL`));
      const chunks: Buffer[] = [];
      parts.push({ path, chunks });
      stream.on('data', (chunk: Buffer) => chunks.push(chunk)).on('error', reject);
    });
    parser.on('filesLimit', () =>
      reject(new GatewayError('body_too_large', `A deployment may have at most ${MAX_FILES} files`)),
    );
    parser.on('finish', () => resolve(parts));
    parser.on('error', reject);
    parser.end(body);
  });
}

function textOf({ path, chunks }: Part): string {
  try {
    return decodeText(Buffer.concat(chunks));
  } catch (error) {
    if (!(error instanceof EncodingError)) throw error;
    throw new ProjectError([{ file: path, line: error.line, severity: 'error', message: error.message }]);
  }
}
