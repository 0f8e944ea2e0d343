import { z } from 'zod';
import type { Pipe } from '../../project/project.js';
import { selectAll, type TestClient, type TestResponse } from './client.js';
import { describeDifference } from './difference.js';
import type { Verdict } from './test-file.js';

const STATUS = 'must be an HTTP status, such as 400';

export const FORWARD_CASE = z.strictObject({
  name: z.string().nullish(),
  description: z.unknown().optional(),
  parameters: z
    .union([z.string(), z.record(z.string(), z.string())], 'must be a query string, such as a=1&b=2')
    .nullish(),
  expected_http_status: z
    .string(STATUS)
    .regex(/^[1-5]\d\d$/, STATUS)
    .nullish(),
  expected_result: z.string('must be text. Write the rows under "expected_result: |"').nullish(),
});

type ForwardCase = z.output<typeof FORWARD_CASE>;

export type Recorded = Readonly<Record<string, string>>;

/** Calls the pipe and compares the answer as text. `record` is given the keys that would make the case pass. */
export async function runForwardCase(
  client: TestClient,
  pipe: Pipe,
  test: ForwardCase,
  record: (keys: Recorded) => void,
): Promise<Verdict> {
  const { status, text } = await call(client, pipe, test);
  const expectedStatus = Number(test.expected_http_status ?? 200);
  const isNew = typeof test.expected_result !== 'string';
  // Tinybird checks the status only of an error response, so suites that pass there hold such cases.
  if (status === 200 && expectedStatus >= 400 && text === '' && test.expected_result === '')
    return {
      warning: `It expects status ${expectedStatus} and got 200 with no rows, which Tinybird passes too.`,
    };
  if (status !== expectedStatus) {
    const failure = `Expected status ${expectedStatus}, got ${status}${status >= 400 ? `: ${text}` : ''}`;
    // A pipe that breaks must not have its error recorded over good results.
    const mayRecord = isNew && !test.expected_http_status && status < 500;
    const keys = { expected_http_status: String(status), expected_result: text };
    return { failure, record: mayRecord ? () => record(keys) : undefined };
  }
  const failure = compare(test, { status, text });
  return { failure, record: failure || isNew ? () => record({ expected_result: text }) : undefined };
}

function compare(test: ForwardCase, { status, text }: TestResponse): string | undefined {
  if (test.expected_result === undefined)
    return test.expected_http_status ? undefined : 'It has no expected_result. --update records one.';
  const expected = test.expected_result ?? '';
  if (status < 400) return expected === text ? undefined : describeDifference(expected, text);
  // An empty expected_result accepts any error message.
  if (expected === '' || expected.trimEnd() === text.trimEnd()) return undefined;
  return describeDifference(`${expected.trimEnd()}\n`, `${text.trimEnd()}\n`);
}

/** Tinybird records a pipe that is no endpoint as tab-separated text. */
function call(client: TestClient, pipe: Pipe, test: ForwardCase): Promise<TestResponse> {
  const given = test.parameters ?? '';
  const parameters = new URLSearchParams(
    typeof given === 'string' ? given.trim().replace(/^[^=?]*\?/, '') : given,
  );
  const isTabSeparated = pipe.role.type !== 'endpoint' && /^[^{]/.test(test.expected_result ?? '');
  return isTabSeparated
    ? client.sql(selectAll(pipe.name), 'TabSeparated', parameters)
    : client.pipe(pipe.name, 'ndjson', parameters);
}
