import { buffer } from 'node:stream/consumers';
import type { Engine } from '../../engine/engine.js';

/** The rows of one of the gateway's own queries, whose columns must all be strings. */
export async function lookUp(engine: Engine, sql: string): Promise<string[][]> {
  const { body } = await engine.query({ sql, format: 'JSONCompactEachRow' });
  const bytes = Buffer.isBuffer(body) ? body : await buffer(body.stream());
  return bytes
    .toString()
    .split('\n')
    .filter(Boolean)
    .map((line) => JSON.parse(line));
}

/** Where the gateway keeps tables of its own. Deploying a project creates it. */
export function stateDatabase(engine: Engine): string {
  return `${engine.database}__pipegate`;
}
