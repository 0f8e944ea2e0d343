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

export function errorAt({ file, line }: Location, message: string): Problem {
  return { file, line, severity: 'error', message };
}

export function warningAt(location: Location, message: string): Problem {
  return { ...errorAt(location, message), severity: 'warning' };
}

export function isError(problem: Problem): boolean {
  return problem.severity === 'error';
}

/** Each problem once, in order of file and line. */
export function tidyProblems(problems: readonly Problem[]): Problem[] {
  const distinct = new Map(problems.map((each) => [`${each.file}:${each.line}:${each.message}`, each]));
  return [...distinct.values()].sort((a, b) => a.file.localeCompare(b.file) || a.line - b.line);
}

/** Returns the warnings. */
export function failOnErrors(problems: readonly Problem[]): Problem[] {
  const tidy = tidyProblems(problems);
  if (tidy.some(isError)) throw new ProjectError(tidy.filter(isError));
  return tidy;
}

/** A project that cannot be used. The message lists its errors, one a line; `problems` has the warnings too. */
export class ProjectError extends GatewayError {
  constructor(readonly problems: readonly Problem[]) {
    super('invalid_project', problems.filter(isError).map(formatProblem).join('\n'));
    this.name = 'ProjectError';
  }
}

/** Collects problems. A fault in an include is listed once, however many files include it. */
export class Report {
  /** Counts repeats too, so it tells whether a step reported anything. */
  errorCount = 0;
  private readonly found: Problem[] = [];

  error(location: Location, message: string): void {
    this.errorCount++;
    this.found.push(errorAt(location, message));
  }

  warn(location: Location, message: string): void {
    this.found.push(warningAt(location, message));
  }

  problems(): Problem[] {
    return tidyProblems(this.found);
  }
}
