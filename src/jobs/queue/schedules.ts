import { Cron } from 'croner';
import type { Logger } from 'pino';
import type { Engine } from '../../engine/engine.js';
import { literal } from '../../sql/quote.js';
import type { Locks } from '../../state/locks.js';
import { StateTable } from '../../state/state-table.js';
import { SCHEDULE_PAUSES } from '../../state/tables.js';

const MINUTE_MS = 60_000;
/** Longer than the clocks of two gateways differ. */
const CLAIM_SECONDS = 600;

export interface Schedule {
  /** Of the pipe or datasource. */
  readonly name: string;
  /** Five fields, in UTC. */
  readonly cron: string;
  /** Called on one gateway for each time that is due, unless the schedule is paused. */
  readonly fire: () => Promise<unknown>;
}

/** The timers of the served project. A time that passes while no gateway runs is not made up for. */
export class Schedules {
  private readonly timers = new Map<string, Cron[]>();
  private readonly pauses: StateTable;
  private isStopped = false;

  constructor(
    engine: Engine,
    private readonly locks: Locks,
    private readonly log: Logger,
  ) {
    this.pauses = new StateTable(engine, SCHEDULE_PAUSES);
  }

  /** Takes the place of all earlier schedules of this kind, such as `copy`. */
  follow(kind: string, schedules: readonly Schedule[]): void {
    for (const timer of this.timers.get(kind) ?? []) timer.stop();
    const timers = this.isStopped ? [] : schedules.flatMap((schedule) => this.timerFor(schedule) ?? []);
    this.timers.set(kind, timers);
  }

  setPaused(name: string, isPaused: boolean): Promise<void> {
    return this.pauses.write([{ name, is_paused: isPaused }]);
  }

  /** For good: later calls of `follow` do nothing. */
  stop(): void {
    this.isStopped = true;
    for (const kind of this.timers.keys()) this.follow(kind, []);
  }

  private timerFor(schedule: Schedule): Cron | undefined {
    const { name, cron } = schedule;
    const report = (error: unknown): void =>
      this.log.error({ schedule: name, cron, error }, 'A schedule cannot run');
    try {
      return new Cron(cron, { timezone: 'UTC', unref: true }, () => this.fire(schedule).catch(report));
    } catch (error) {
      report(error);
      return undefined;
    }
  }

  private async fire({ name, fire }: Schedule): Promise<void> {
    const minute = Math.floor(Date.now() / MINUTE_MS);
    const paused = await this.pauses.read('name', `WHERE name = ${literal(name)} AND is_paused`);
    if (paused.length === 0 && (await this.locks.claim(`schedule:${name}:${minute}`, CLAIM_SECONDS)))
      await fire();
  }
}
