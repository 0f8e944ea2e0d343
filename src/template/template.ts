import { remember } from '../base/remember.js';
import { analyse, type TemplateAnalysis } from './analyse.js';
import { type BranchRead, findBranchReads } from './branches.js';
import { TagReader } from './syntax/tags.js';
import { TemplateParser } from './syntax/template-parser.js';
import type { Block } from './syntax/tree.js';

/** A node's SQL, read once at load. It is plain data, and no rendering changes it. */
export interface Template extends TemplateAnalysis {
  readonly body: Block;
}

export function isTemplate(sql: string): boolean {
  return /^\s*%/.test(sql);
}

/** Reads a node's SQL, without its leading `%`. Fails with a `TemplateSyntaxError`. */
export function parseTemplate(source: string): Template {
  const tags = new TagReader(source).read();
  const body = new TemplateParser(tags).parseBody();
  const analysis = analyse(body);
  const warnings = [...tags.warnings, ...analysis.warnings].sort((a, b) => a.line - b.line);
  return { ...analysis, warnings, body };
}

// A memo of a pure function. Most commands never ask, so it is not part of parsing.
const branchReads = new WeakMap<Template, readonly BranchRead[]>();

export function branchReadsOf(template: Template): readonly BranchRead[] {
  return remember(branchReads, template, () => findBranchReads(template.body));
}
