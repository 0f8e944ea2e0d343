import { setTimeout as sleep } from 'node:timers/promises';
import { LRUCache } from 'lru-cache';
import type { Logger } from 'pino';
import type { Deployer } from '../deploy/deployer.js';
import type { Deployment } from '../deploy/deployment.js';
import { describeError, GatewayError } from '../error.js';

/** Makes waiting deployments live apart from any request, so that a rebuild outlasts its caller. */
export class Promotions {
  private readonly running = new Map<string, Promise<void>>();
  /** Those that ended before their first step, of which the deployer's list says nothing. */
  private readonly refused = new LRUCache<string, Deployment>({ max: 20 });

  constructor(
    private readonly deployer: Deployer,
    private readonly log: Logger,
  ) {}

  /** The deployment as it stands once it has ended, or else after `seconds`. */
  async promote(waiting: Deployment, seconds: number): Promise<Deployment> {
    const { id } = waiting;
    const work = this.running.get(id) ?? this.run(waiting).finally(() => this.running.delete(id));
    this.running.set(id, work);
    await Promise.race([work, sleep(seconds * 1000, undefined, { ref: false })]);
    return this.find(id);
  }

  async list(): Promise<Deployment[]> {
    // Taken first: one that ends during the look-up must not seem to be waiting.
    const running = new Set(this.running.keys());
    return (await this.deployer.deployments()).map((deployment) => {
      if (running.has(deployment.id)) return { ...deployment, status: 'calculating' };
      const isWaiting = deployment.status === 'data_ready' && !deployment.live;
      return (isWaiting && this.refused.get(deployment.id)) || deployment;
    });
  }

  async find(id: string): Promise<Deployment> {
    const deployment = (await this.list()).find((each) => each.id === id) ?? this.refused.get(id);
    if (!deployment) throw new GatewayError(404, 'There is no such deployment');
    return deployment;
  }

  /** The deployer would keep the request waiting for as long as the rebuild takes. */
  async refuseWhileBusy(): Promise<void> {
    const busy = (await this.list()).find(({ status, live }) => status === 'calculating' && !live);
    if (busy) throw new GatewayError(409, `Deployment ${busy.id} is under way. Try again when it has ended`);
  }

  /** Never rejects. */
  private async run(waiting: Deployment): Promise<void> {
    const { id } = waiting;
    const outcome = await this.deployer.promote(id).catch((error: unknown): Deployment => {
      this.log.error({ error: describeError(error) }, `Deployment ${id} failed`);
      const message = error instanceof GatewayError ? error.message : "the gateway's log has the cause";
      const feedback = [{ level: 'ERROR', resource: '.', line: 1, message } as const];
      return { ...waiting, id: '', status: 'failed', feedback };
    });
    if (outcome.id !== '') return;
    this.refused.set(id, { ...outcome, id, createdAt: waiting.createdAt });
    // A caller who polls another gateway would otherwise see it waiting for ever.
    await this.deployer.discard(id).catch((error: unknown) => {
      this.log.warn({ error: describeError(error) }, `Deployment ${id} stays on the list`);
    });
  }
}
