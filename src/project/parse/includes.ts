import { posix } from 'node:path';
import { suggest } from '../../base/suggest.js';
import type { Report } from '../problem.js';
import { type Instruction, readInstructions } from './instructions.js';
import type { FileKind } from './keywords.js';
import { substitute } from './variables.js';

/** Includes that each include the next one twice would otherwise grow without bound. */
const MAX_INCLUDES = 500;
const MAX_INCLUDED_LENGTH = 16 * 1024 ** 2;

export interface IncludeContext {
  readonly files: ReadonlyMap<string, string>;
  readonly variables: ReadonlyMap<string, string> | undefined;
  readonly report: Report;
}

export interface Datafile {
  /** Set where the file's own name cannot be used. */
  readonly name?: string;
  readonly path: string;
  readonly kind: FileKind;
  /** With those of its includes in place. */
  readonly instructions: readonly Instruction[];
  /** Every path at which an include was looked for, found or not. */
  readonly includePaths: ReadonlySet<string>;
}

export function readDatafile(path: string, kind: FileKind, context: IncludeContext): Datafile {
  const expander = new IncludeExpander(path, kind, context);
  const instructions = expander.expand(path, context.files.get(path) ?? '', []);
  return { path, kind, instructions, includePaths: expander.includePaths };
}

class IncludeExpander {
  readonly includePaths = new Set<string>();
  private count = 0;
  private length = 0;

  constructor(
    private readonly top: string,
    private readonly kind: FileKind,
    private readonly context: IncludeContext,
  ) {}

  expand(path: string, text: string, parents: readonly string[]): Instruction[] {
    return readInstructions(path, text, this.kind, this.context.report).flatMap((instruction) =>
      instruction.keyword === 'INCLUDE' ? this.include(instruction, [...parents, path]) : [instruction],
    );
  }

  private include(instruction: Instruction, chain: readonly string[]): Instruction[] {
    const { files, report } = this.context;
    const path = this.locate(instruction);
    if (path === undefined) return [];
    if (chain.includes(path)) {
      report.error(instruction.location, `includes form a cycle: ${[...chain, path].join(' -> ')}`);
      return [];
    }
    if (++this.count > MAX_INCLUDES || this.length > MAX_INCLUDED_LENGTH) {
      report.error(
        { file: this.top, line: 1 },
        `the file has more than ${MAX_INCLUDES} includes, or 16 MB of them`,
      );
      return [];
    }
    // `$$` must survive until the project's own variables are filled in.
    const text = substitute(files.get(path) ?? '', this.readVariables(instruction), '$$');
    this.length += text.length;
    return this.expand(path, text, chain);
  }

  private locate({ words, location }: Instruction): string | undefined {
    const { files, variables, report } = this.context;
    const written = substitute(words[0] ?? '', variables).replaceAll('\\', '/');
    const candidates = [this.top, location.file]
      .map((file) => posix.join(posix.dirname(file), written))
      .filter((path) => !/^\.\.(\/|$)/.test(path));
    if (written === '' || /^(\/|[A-Za-z]:)/.test(written) || candidates.length === 0) {
      report.error(location, `INCLUDE needs a relative path that stays inside the project, not "${written}"`);
      return undefined;
    }
    for (const path of candidates) {
      this.includePaths.add(path);
      if (files.has(path)) return path;
    }
    report.error(location, `the included file "${written}" is not in the project.${this.hint(written)}`);
    return undefined;
  }

  private hint(written: string): string {
    const unset = /\$\{?(\w+)/.exec(written)?.[1];
    if (unset) return ` Set the variable with PIPEGATE_VAR_${unset}.`;
    const includes = [...this.context.files.keys()].filter((path) => path.endsWith('.incl'));
    const fromTop = includes.map((path) => posix.relative(`/${posix.dirname(this.top)}`, `/${path}`));
    return suggest(written, fromTop);
  }

  private readVariables({ words, location }: Instruction): Map<string, string> {
    const variables = new Map<string, string>();
    for (const word of words.slice(1)) {
      const equals = word.indexOf('=');
      if (equals > 0) variables.set(word.slice(0, equals), word.slice(equals + 1));
      else this.context.report.error(location, 'write each variable of an INCLUDE as "NAME=value"');
    }
    return variables;
  }
}
