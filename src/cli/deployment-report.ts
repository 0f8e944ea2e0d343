import { z } from 'zod';
import { formatProblem } from '../project/problem.js';

const NAMES = z.array(z.string());

/** Loose, so that `--json` prints all that the gateway said. */
export const DEPLOYMENT = z.looseObject({
  id: z.string(),
  status: z.string(),
  live: z.boolean(),
  created_at: z.string(),
  plan: z.array(z.string()),
  feedback: z.array(
    z.object({ level: z.string(), resource: z.string(), line: z.number(), message: z.string() }),
  ),
});

export const REPLAY = z.array(
  z.object({
    endpoint: z.string(),
    notes: NAMES,
    requests: z.array(
      z.object({
        times: z.number(),
        parameters: z.record(z.string(), z.string()).nullable(),
        kinds: NAMES,
        details: NAMES,
      }),
    ),
  }),
);

export type ListedDeployment = z.output<typeof DEPLOYMENT>;
type Replay = z.output<typeof REPLAY>;

const KINDS = { datasource: 'datasource', pipe: 'pipe', data_connector: 'connection' };

/** Such as `new pipe: a, b`. */
export function changeLines(deployment: ListedDeployment): string[] {
  return Object.entries(KINDS).flatMap(([key, noun]) =>
    ['new', 'changed', 'deleted'].flatMap((change) => {
      const names = NAMES.parse(deployment[`${change}_${key}_names`] ?? []);
      return names.length === 0
        ? []
        : `${change} ${noun}${names.length === 1 ? '' : 's'}: ${names.join(', ')}`;
    }),
  );
}

export function planLines(deployment: ListedDeployment): string[] {
  const changes = changeLines(deployment);
  return [
    ...(changes.length === 0 ? [] : ['Changes:', ...indented(changes)]),
    ...(deployment.plan.length === 0
      ? ['No table or view changes.']
      : ['Plan:', ...indented(deployment.plan)]),
  ];
}

export function problemLines({ feedback }: ListedDeployment): string[] {
  return feedback.map(({ level, resource, line, message }) =>
    formatProblem({ file: resource, line, message, severity: level === 'ERROR' ? 'error' : 'warning' }),
  );
}

export function replayLines(replay: Replay): string[] {
  if (replay.length === 0)
    return ['Replay: the SQL of no live endpoint changes, so there is nothing to replay.'];
  return replay.flatMap(({ endpoint, notes, requests }) => {
    const same = requests.filter(({ kinds }) => kinds.length === 0).length;
    const tally = requests.length === 0 ? '' : ` ${same} of ${requests.length} the same`;
    const findings = requests
      .filter(({ details }) => details.length > 0)
      .flatMap((request) => [requestLine(request), ...indented(request.details)]);
    return [`Replay of ${endpoint}:${tally}`, ...indented([...notes, ...findings])];
  });
}

function requestLine({ parameters, times }: Replay[number]['requests'][number]): string {
  const pairs = Object.entries(parameters ?? {}).map(([name, value]) => `${name}=${value}`);
  const asked = parameters ? pairs.join(' ') || 'no parameters' : 'a request that this token may not read';
  return `${asked} (sent ${times === 1 ? 'once' : `${times} times`})`;
}

function indented(lines: readonly string[]): string[] {
  return lines.map((line) => `  ${line}`);
}
