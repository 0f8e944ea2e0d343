import { LimitExceeded } from './failure.js';

export interface Limits {
  readonly steps: number;
  readonly sqlBytes: number;
}

export const DEFAULT_LIMITS: Limits = { steps: 1_000_000, sqlBytes: 4 * 1024 * 1024 };
export const MAX_INTEGER_DIGITS = 1000;

const INTEGER_BOUND = 10n ** BigInt(MAX_INTEGER_DIGITS);
const MAX_VALUE_NESTING = 200;
const CHARACTERS_PER_STEP = 32;
/** Past this length of needle, V8's substring search is no longer linear. */
const LONG_NEEDLE = 250;

/** The steps that one rendering has left. Work is charged before it is done, so steps bound memory too. */
export class Budget {
  private stepsLeft: number;
  private readonly maxTextLength: number;

  constructor(private readonly limits: Limits) {
    this.stepsLeft = limits.steps;
    this.maxTextLength = Math.max(limits.sqlBytes, DEFAULT_LIMITS.sqlBytes);
  }

  spend(steps: number): void {
    this.stepsLeft -= steps;
    if (this.stepsLeft >= 0) return;
    throw new LimitExceeded(`The template took more than its limit of ${this.limits.steps} steps`);
  }

  /** Charges for reading or building a string of this length. */
  spendOnText(length: number): void {
    if (length > this.maxTextLength) {
      throw new LimitExceeded(
        `A string in the template passed its limit of ${this.maxTextLength} characters`,
      );
    }
    this.spend(length / CHARACTERS_PER_STEP);
  }

  spendOnSearch(text: string, needle: string): void {
    this.spendOnText(text.length);
    if (needle.length > LONG_NEEDLE) this.spend((text.length * needle.length) / 1024);
  }

  /** Charges for one node of a recursive walk, and limits its depth, since a value may contain itself. */
  visit(depth: number): void {
    this.spend(1);
    if (depth <= MAX_VALUE_NESTING) return;
    throw new LimitExceeded(`A value in the template passed its limit of ${MAX_VALUE_NESTING} nested levels`);
  }

  join(parts: readonly string[], separator: string): string {
    let length = separator.length * Math.max(parts.length - 1, 0);
    for (const part of parts) length += part.length;
    this.spendOnText(length);
    return parts.join(separator);
  }
}

export function boundInteger(value: bigint): bigint {
  if (value >= INTEGER_BOUND || -value >= INTEGER_BOUND) throw integerTooLarge();
  return value;
}

export function integerTooLarge(): LimitExceeded {
  return new LimitExceeded(`An integer in the template passed its limit of ${MAX_INTEGER_DIGITS} digits`);
}
