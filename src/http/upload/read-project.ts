import { GatewayError, invalidBody } from '../../base/error.js';
import { decodeText, EncodingError } from '../../project/files/decode-text.js';
import { fileKind } from '../../project/parse/keywords.js';
import { errorAt, ProjectError } from '../../project/problem.js';
import { readWholeParts } from '../body/multipart.js';
import { readBody } from '../body/read-body.js';
import type { RequestContext } from '../context.js';
import { checkProjectPaths } from './project-paths.js';

const MAX_FILES = 5000;
const HOW = 'Send the project as multipart/form-data: one part for each file, with its path as the filename';

/** The text of each uploaded file, by path. */
export async function readProjectUpload(
  context: RequestContext,
  limit: number,
): Promise<Map<string, string>> {
  const contentType = context.req.header('content-type') ?? '';
  if (!/^multipart\/form-data/i.test(contentType)) throw invalidBody(HOW);
  const parts: { path: string; bytes: Buffer }[] = [];
  for await (const { fileName, bytes } of readWholeParts(await readBody(context, limit), contentType)) {
    if (!fileName) throw invalidBody(`A part has no filename. ${HOW}, and options in the URL`);
    if (parts.push({ path: fileName, bytes }) > MAX_FILES)
      throw new GatewayError('body_too_large', `A deployment may have at most ${MAX_FILES} files`);
  }
  checkProjectPaths(parts.map(({ path }) => path));
  // An empty project would stand for the removal of everything.
  if (!parts.some(({ path }) => fileKind(path)))
    throw invalidBody(`The upload holds no .pipe or .datasource file. ${HOW}`);
  return new Map(parts.map((part) => [part.path, decodeFile(part.path, part.bytes)]));
}

function decodeFile(path: string, bytes: Buffer): string {
  try {
    return decodeText(bytes);
  } catch (error) {
    if (!(error instanceof EncodingError)) throw error;
    throw new ProjectError([errorAt({ file: path, line: error.line }, error.message)]);
  }
}
