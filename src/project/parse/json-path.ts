import type { PathStep } from '../project.js';

const STEP = /\.?\[\s*(?:(:)|(\d{1,9})|'([^']*)'|"([^"]*)")\s*\]|\.(?:"([^"]*)"|'([^']*)'|([^.[\]*]+))/y;

/** The steps of a JSONPath, or the reason why it is refused. */
export function parseJsonPath(path: string): { steps: PathStep[] } | { fault: string } {
  if (!path.startsWith('$')) return { fault: 'it must start with "$"' };
  const steps: PathStep[] = [];
  for (let at = 1; at < path.length; at = STEP.lastIndex) {
    STEP.lastIndex = at;
    const match = STEP.exec(path);
    if (!match) return { fault: describeFault(path.slice(at)) };
    const [, each, index, ...keys] = match;
    if (each) steps.push({ kind: 'each' });
    else if (index) steps.push({ kind: 'index', index: Number(index) });
    else steps.push({ kind: 'key', key: keys.join('') });
  }
  return { steps };
}

function describeFault(rest: string): string {
  if (rest.startsWith('..')) return '".." is not supported';
  if (/^\.?\[?\*/.test(rest)) return 'wildcards are not supported. Write [:] for a whole array';
  if (rest.startsWith('[?')) return 'filters are not supported';
  return `expected .key, ['key'], [0] or [:] at "${rest}"`;
}
