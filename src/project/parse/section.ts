import { suggest } from '../../base/suggest.js';
import { isConnectorKeyword } from '../connector-types.js';
import type { Report } from '../problem.js';
import type { ConnectorSettings, Location } from '../project.js';
import { resolveSecrets } from '../secrets.js';
import type { Instruction } from './instructions.js';
import { substitute } from './variables.js';

export interface BuildContext {
  readonly variables?: ReadonlyMap<string, string>;
  readonly secrets?: ReadonlyMap<string, string>;
  readonly report: Report;
}

export interface Setting {
  readonly keyword: string;
  readonly location: Location;
  /** May hold a secret. A message quotes `shown` instead. */
  readonly value: string;
  readonly shown: string;
}

/** The instructions of one file or one node. Of a repeated instruction the last one counts. */
export class Section {
  readonly report: Report;

  constructor(
    readonly instructions: readonly Instruction[],
    readonly context: BuildContext,
  ) {
    this.report = context.report;
  }

  all(...keywords: string[]): Instruction[] {
    return this.instructions.filter(({ keyword }) => keywords.includes(keyword));
  }

  /** As written, with nothing filled in. Further keywords are other spellings of the first. */
  last(...keywords: string[]): Instruction | undefined {
    return this.all(...keywords).at(-1);
  }

  /** With variables and secrets filled in. An empty value counts as not set. */
  setting(...keywords: string[]): Setting | undefined {
    const instruction = this.last(...keywords);
    if (!instruction) return undefined;
    const { keyword, location } = instruction;
    const shown = this.substitute(instruction.value).trim();
    const { value, missing } = resolveSecrets(shown, this.context.secrets);
    for (const name of missing) {
      this.report.error(
        location,
        `the secret "${name}" has no value. Set PIPEGATE_SECRET_${name}, or give a default.`,
      );
    }
    return value === '' ? undefined : { keyword, location, value, shown };
  }

  /** The one of `choices` that a setting names, in any case. */
  choice<Choice extends string>(
    setting: Setting | undefined,
    choices: readonly Choice[],
  ): Choice | undefined {
    if (!setting) return undefined;
    const { keyword, location, value, shown } = setting;
    const found = choices.find((choice) => choice.toLowerCase() === value.toLowerCase());
    if (found) return found;
    const hint =
      suggest(shown, choices) || ` Use ${choices.length > 1 ? 'one of ' : ''}${choices.join(', ')}.`;
    this.report.error(location, `unknown ${keyword} "${shown}".${hint}`);
    return undefined;
  }

  wholeNumber(keyword: string): number | undefined {
    const setting = this.setting(keyword);
    if (!setting) return undefined;
    if (/^\d{1,15}$/.test(setting.value)) return Number(setting.value);
    this.report.error(setting.location, `${keyword} must be a whole number, not "${setting.shown}"`);
    return undefined;
  }

  connectorSettings(): ConnectorSettings {
    const settings = this.instructions.filter(({ keyword }) => isConnectorKeyword(keyword));
    return new Map(settings.map(({ keyword, value }) => [keyword, this.substitute(value)]));
  }

  substitute(text: string): string {
    return substitute(text, this.context.variables);
  }
}
