import { GatewayError } from '../base/error.js';
import type { Location, Problem } from './project.js';

export function formatLocation({ file, line }: Location): string {
  return `${file}:${line}`;
}

/** A problem of the whole project, such as a file that is gone, has no place. */
export function formatProblem(problem: Problem): string {
  const place = problem.file === '.' ? '' : `${formatLocation(problem)}: `;
  return `${place}${problem.severity === 'warning' ? 'warning: ' : ''}${problem.message}`;
}

/** A project that cannot be used. The message lists its errors, one a line; `problems` has the warnings too. */
export class ProjectError extends GatewayError {
  readonly problems: readonly Problem[];

  constructor(problems: readonly Problem[]) {
    const errors = problems.filter(({ severity }) => severity === 'error');
    super('invalid_project', errors.map(formatProblem).join('\n'));
    this.name = 'ProjectError';
    this.problems = problems;
  }
}

/** Collects problems. A fault in an include is kept once, however many files include it. */
export class Report {
  /** Counts repeats too, so it tells whether a step reported anything. */
  errorCount = 0;
  private readonly found = new Map<string, Problem>();

  error({ file, line }: Location, message: string): void {
    this.add({ file, line, severity: 'error', message });
  }

  warn({ file, line }: Location, message: string): void {
    this.add({ file, line, severity: 'warning', message });
  }

  add(problem: Problem): void {
    if (problem.severity === 'error') this.errorCount++;
    this.found.set(formatProblem(problem), problem);
  }

  /** By file, then by line. */
  problems(): Problem[] {
    return [...this.found.values()].sort((a, b) => {
      if (a.file === b.file) return a.line - b.line;
      return a.file < b.file ? -1 : 1;
    });
  }
}
