import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import { GatewayError } from '../base/error.js';
import type { Deployer } from '../deploy/deployer.js';
import type { Deployment } from '../deploy/history/deployment.js';
import { findDeployment } from '../deploy/history/deployment.js';

/** Lets deployments go live apart from any request, so that a rebuild outlasts its caller. */
export class Promotions {
  /** The log says "live" a moment before this gateway's tokens and connectors have followed. */
  private readonly running = new Set<string>();

  constructor(
    private readonly deployer: Deployer,
    private readonly log: Logger,
  ) {}

  /**
   * The deployment as it stands once it has ended, or else `seconds` after it has begun. It never returns one that has
   * not begun: if this gateway died then, the caller would poll for it forever.
   */
  async follow(
    seconds: number,
    start: (onBegun: (id: string) => void) => Promise<Deployment>,
  ): Promise<Deployment> {
    await this.refuseWhileBusy();
    return new Promise((resolve, reject) => {
      let begun = '';
      const timeout = new AbortController();
      const onBegun = (id: string): void => {
        begun = id;
        this.running.add(id);
        sleep(seconds * 1000, undefined, { ref: false, signal: timeout.signal }).then(
          () => resolve(this.find(id)),
          () => {},
        );
      };
      start(onBegun)
        .finally(() => {
          timeout.abort();
          this.running.delete(begun);
        })
        .then(resolve, (error: unknown) => {
          if (begun !== '') this.log.error({ error }, `Deployment ${begun} failed`);
          reject(error);
        });
    });
  }

  async list(): Promise<Deployment[]> {
    const running = new Set(this.running);
    return (await this.deployer.deployments()).map((deployment) =>
      running.has(deployment.id) ? { ...deployment, status: 'calculating' } : deployment,
    );
  }

  async find(id: string): Promise<Deployment> {
    return findDeployment(await this.list(), id);
  }

  /** The deployer would keep the request waiting for as long as the rebuild takes. */
  async refuseWhileBusy(): Promise<void> {
    const busy = (await this.list()).find(({ status, live }) => status === 'calculating' && !live);
    if (busy)
      throw new GatewayError(
        'deployment_conflict',
        `Deployment ${busy.id} is under way. Try again when it has ended`,
      );
  }
}
