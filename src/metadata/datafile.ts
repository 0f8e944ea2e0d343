import type { Holder } from '../auth/access.js';
import { seesDefinitions, seesEverything } from '../auth/visibility.js';
import { forbidden, GatewayError } from '../base/error.js';
import { isSecretKeyword } from '../project/connector-types.js';
import { fileKind } from '../project/parse/keywords.js';
import type { Datasource, Pipe } from '../project/project.js';
import type { Viewer } from './viewer.js';

const NAMED_SECRET = /\{\{\s*tb_secret\(\s*["'][^"']*["']\s*\)\s*\}\}/g;

/** A word that has a value after it, as in `KAFKA_SECRET abc` or `KAFKA_SECRET="abc"`. */
const SETTING = /\b\w+(?=(?:=|[ \t]+)["']?[^\s"'])/g;
/** What a credential looks like when it is written out, even in a comment or a variable of an INCLUDE. */
const CREDENTIALS = [
  /:\/\/[^\s/@]+@/,
  /tb_secret\([^,)]*,\s*(?:default\s*=\s*)?["'][^"']/,
  // Table functions that take a password or key among their arguments.
  /\b(?:postgresql|mysql|mongodb|redis|[jo]dbc|remote(?:Secure)?|(?:url|s3|gcs|hdfs)(?:Cluster)?|(?:azureBlob|iceberg|deltaLake|hudi)\w*)\s*\(/i,
];

/** Whether the token sees a resource's SQL and datafile. One that may hold a credential is for admins. */
export function seesText({ grant, project }: Viewer, resource: Pipe | Datasource): boolean {
  if (seesEverything(grant)) return true;
  if (!seesDefinitions(grant, kindOf(resource))) return false;
  return ![project.files.get(resource.location.file) ?? '', ...partsOf(resource)].some(mayHoldCredential);
}

export function mayHoldCredential(text: string): boolean {
  const inline = text.replace(NAMED_SECRET, '');
  const hasSecret = inline.match(SETTING)?.some((word) => isSecretKeyword(word.toUpperCase()));
  return hasSecret || CREDENTIALS.some((pattern) => pattern.test(inline));
}

/** The file as it was written: includes are not put in place, and no secret is filled in. */
export function datafileOf(viewer: Viewer, resource: Pipe | Datasource): string {
  const kind = kindOf(resource);
  if (!seesDefinitions(viewer.grant, kind))
    throw forbidden(`Reading this datafile takes WORKSPACE:READ_ALL, WORKSPACE:DEPLOY or ${kind}:CREATE`);

  if (kind === 'DATASOURCES' && fileKind(resource.location.file) === 'pipe')
    throw new GatewayError(
      'not_found',
      `Data Source "${resource.name}" has no datafile: a materialized pipe defines it`,
    );
  const file = viewer.project.files.get(resource.location.file) ?? '';
  refuseCredentials(viewer, 'This datafile', [file, ...partsOf(resource)]);
  return file;
}

function kindOf(resource: Pipe | Datasource): 'PIPES' | 'DATASOURCES' {
  return 'nodes' in resource ? 'PIPES' : 'DATASOURCES';
}

/** What the file says once its includes are in place. */
function partsOf(resource: Pipe | Datasource): string[] {
  if ('nodes' in resource) return resource.nodes.map((node) => node.sql);
  return [resource.forwardQuery ?? '', ...[...resource.connector].map((setting) => setting.join(' '))];
}

/** Refuses text that may hold a credential to all but an admin. */
export function refuseCredentials(
  { grant }: Holder,
  subject: string,
  texts: readonly string[],
  action = 'read it',
): void {
  if (!seesEverything(grant) && texts.some(mayHoldCredential))
    throw forbidden(`${subject} may hold a credential, so only an admin token can ${action}`);
}
