import { setTimeout as sleep } from 'node:timers/promises';
import { BAD_LINE, projectFiles } from './ledger.js';

const IMPORT_ROWS = 70_000;
const COPY_ROWS = 1000;

/** Each actor is one round of work. `call` never rejects: with no answer, the status is 0. */
export function createActors({ call, random, count, ledger, copyJobs }) {
  let [requests, version] = [0, 0];
  const linesOf = (rows) => Array.from({ length: rows }, (_, line) => line);

  async function untilAcknowledged(send) {
    for (;;) {
      const reply = await send();
      if (reply.status === 200 || reply.status === 202) return reply;
      if (reply.status >= 400 && reply.status < 429) throw new Error(reply.text);
      count('retries');
      await sleep(100);
    }
  }

  async function sendEvents(kind) {
    const request = `${kind}-${requests++}`;
    const entry = { rows: 1 + Math.floor(random() * 6), hasBadLine: random() < 0.03, outcome: 'unknown' };
    ledger.set(request, entry);
    const lines = [...linesOf(entry.rows), ...(entry.hasBadLine ? [BAD_LINE] : [])];
    const body = lines.map((line) => JSON.stringify({ request, line })).join('\n');
    const headers = kind === 'keyed' ? { 'Idempotency-Key': request } : {};
    const send = () =>
      call(`/v0/events?name=entries&wait=${kind === 'waiting'}`, { method: 'POST', body, headers });
    const reply = await (kind === 'keyed' ? untilAcknowledged(send) : send());
    if (reply.status >= 400 && reply.status < 429) throw new Error(reply.text);
    entry.outcome =
      { 200: 'stored', 202: 'stored', 429: 'refused', 503: 'refused' }[reply.status] ?? 'unknown';
    count(`events ${entry.outcome}`);
    if (reply.headers?.has('x-pipegate-spooled')) count('events spooled');
    await sleep(entry.outcome === 'stored' ? 30 : 250);
  }

  async function importFile() {
    const request = `import-${requests++}`;
    const body = `request,line\n${linesOf(IMPORT_ROWS)
      .map((line) => `${request},${line}\n`)
      .join('')}`;
    ledger.set(request, { rows: IMPORT_ROWS, outcome: 'stored' });
    const options = { method: 'POST', body, headers: { 'Idempotency-Key': request } };
    const { json } = await untilAcknowledged(() => call('/v0/datasources?name=entries&mode=append', options));
    if (json.successful_rows !== IMPORT_ROWS)
      throw new Error(`${request} reported ${json.successful_rows} rows`);
    count('imports');
    await sleep(8000 * random());
  }

  async function copy() {
    const request = `copy-${requests++}`;
    ledger.set(request, { rows: COPY_ROWS, outcome: 'unknown' });
    const { json } = await call(`/v0/pipes/generate/copy?request=${request}&rows=${COPY_ROWS}`, {
      method: 'POST',
    });
    if (json?.job) copyJobs.set(request, json.job.id);
    await sleep(3000 * random());
  }

  async function deploy() {
    const body = new FormData();
    for (const [path, text] of Object.entries(projectFiles(++version)))
      body.append('data_project://', new Blob([text]), path);
    const { json } = await call('/v1/deploy?auto_promote=true&wait_seconds=60', { method: 'POST', body });
    count(json?.deployment?.live ? 'deployments live' : 'deployments cut off');
    await sleep(5000 * random());
  }

  const writers = ['plain', 'plain', 'keyed', 'keyed', 'waiting'].map((kind) => () => sendEvents(kind));
  return [...writers, importFile, copy, deploy];
}
