import { describeError, GatewayError } from '../../base/error.js';
import type { TestClient } from './client.js';
import type { TestCase, TestFile, Verdict } from './test-file.js';

export interface Outcome {
  readonly name: string;
  readonly state: 'passed' | 'updated' | 'failed';
  readonly detail?: string;
}

const BATCH_SIZE = 4;

/** Runs a file's cases. With `update`, a case counts as updated only once its result is written. */
export async function runFile(file: TestFile, client: TestClient, update: boolean): Promise<Outcome[]> {
  const outcomes: Outcome[] = [];
  for (let at = 0; at < file.cases.length; at += BATCH_SIZE) {
    const batch = file.cases.slice(at, at + BATCH_SIZE);
    outcomes.push(...(await Promise.all(batch.map((test) => runCase(test, client, update)))));
  }
  try {
    if (outcomes.some(({ state }) => state === 'updated')) await file.save?.();
    return outcomes;
  } catch (error) {
    const detail = `The file was not updated. ${describeError(error)}`;
    return outcomes.map((each) => (each.state === 'updated' ? { ...each, state: 'failed', detail } : each));
  }
}

async function runCase(test: TestCase, client: TestClient, update: boolean): Promise<Outcome> {
  const { failure, warning, record } = await test.run(client).catch((error): Verdict => {
    if (error instanceof GatewayError) return { failure: describeError(error) };
    throw error;
  });
  const state = failure === undefined ? 'passed' : 'failed';
  if (!update || !record) return { name: test.name, state, detail: failure ?? warning };
  record();
  return { name: test.name, state: 'updated' };
}
