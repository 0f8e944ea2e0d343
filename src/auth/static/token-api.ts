import { randomUUID } from 'node:crypto';
import { forbidden, GatewayError } from '../../base/error.js';
import type { Project } from '../../project/project.js';
import { ADMIN_GRANT, type Grant, type Scope } from '../grant.js';
import { findScopeBeyondTenant } from '../tenant.js';
import { filtersHeld, findEscalation, mayManage } from './delegation.js';
import { scopeText } from './scope-text.js';
import type { StaticTokens } from './static-tokens.js';
import type { StaticToken, TokenIndex } from './token-index.js';
import type { Definition } from './token-log.js';
import { digestOf } from './token-value.js';

export interface TokenChanges {
  readonly name?: string;
  readonly description?: string;
  readonly scopes?: readonly Scope[];
  readonly tenant?: string;
  /** Zero is no limit, and null is the default limit. */
  readonly rps?: number | null;
}

/** The static tokens as one caller may see and change them. A `reference` is a token's name, id or value. */
export class TokenApi {
  constructor(
    private readonly tokens: StaticTokens,
    private readonly adminToken: string,
    private readonly holder: Grant,
    private readonly project: Project,
  ) {}

  async list(): Promise<StaticToken[]> {
    return this.visible(await this.tokens.read());
  }

  async get(reference: string): Promise<StaticToken> {
    return this.find(await this.tokens.read(), reference);
  }

  async create(name: string, changes: TokenChanges): Promise<StaticToken> {
    const { description, tenant, scopes = [], rps = this.holder.requestsPerSecond } = changes;
    const id = randomUUID();
    checkTenantScopes(tenant, scopes);
    const written = await this.tokens.write((index) => {
      this.refuseEscalation({ scopes, requestsPerSecond: index.rateOf(rps) });
      this.refuseTakenName(index, name);
      const definition = {
        name,
        description,
        tenant,
        scopes: scopes.map(scopeText),
        madeWithin: filtersHeld(this.holder),
        rps,
        seed: index.newSeed(),
      };
      return { kind: 'add', id, definition };
    });
    return this.find(written, id);
  }

  change(reference: string, { name, description, scopes, rps, tenant }: TokenChanges): Promise<StaticToken> {
    return this.rewrite(reference, ({ grant, origin }, index) => {
      const isRenamed = name !== undefined && name !== grant.name;
      if (origin === 'datafile' && (isRenamed || scopes))
        throw forbidden("This token's name and scopes come from TOKEN lines. Change them in the datafiles.");
      if (tenant !== undefined && tenant !== grant.tenant)
        throw forbidden("A token's tenant cannot be changed. Make a new token");
      checkTenantScopes(grant.tenant, scopes ?? []);
      if (isRenamed) this.refuseTakenName(index, name);
      const requestsPerSecond = rps === undefined ? grant.requestsPerSecond : index.rateOf(rps);
      this.refuseEscalation({ scopes: scopes ?? grant.scopes, requestsPerSecond });
      return {
        name,
        description,
        scopes: scopes?.map(scopeText),
        madeWithin: scopes && filtersHeld(this.holder),
        rps,
      };
    });
  }

  refresh(reference: string): Promise<StaticToken> {
    return this.rewrite(reference, (_token, index) => ({ seed: index.newSeed() }));
  }

  async delete(reference: string): Promise<void> {
    await this.tokens.write((index) => {
      const { grant, origin } = this.findChangeable(index, reference);
      if (origin === 'datafile')
        throw forbidden('This token comes from TOKEN lines. Remove them, or refresh it to revoke its value.');
      return { kind: 'change', id: grant.id, definition: { deleted: true } };
    });
  }

  private async rewrite(
    reference: string,
    decide: (token: StaticToken, index: TokenIndex) => Partial<Definition>,
  ): Promise<StaticToken> {
    let id = '';
    const written = await this.tokens.write((index) => {
      const token = this.findChangeable(index, reference);
      id = token.grant.id;
      return { kind: 'change', id, definition: decide(token, index) };
    });
    return this.find(written, id);
  }

  private all(index: TokenIndex): StaticToken[] {
    const admin: StaticToken = {
      grant: ADMIN_GRANT,
      description: '',
      value: this.adminToken,
      origin: 'settings',
    };
    return [admin, ...index.byDigest.values()];
  }

  private visible(index: TokenIndex): StaticToken[] {
    return this.all(index).filter((token) => mayManage(this.holder, token, this.project));
  }

  /** The error leaves the reference out, since it may be a value. */
  private find(index: TokenIndex, reference: string): StaticToken {
    const tokens = this.visible(index);
    const digest = digestOf(reference);
    const found =
      tokens.find(({ grant, value }) => grant.id === reference || digestOf(value) === digest) ??
      tokens.find(({ grant }) => grant.name === reference);
    if (!found) throw forbidden('There is no such token among those that this token may manage');
    return found;
  }

  private findChangeable(index: TokenIndex, reference: string): StaticToken {
    const token = this.find(index, reference);
    if (token.origin !== 'settings') return token;
    throw forbidden(
      'The admin token is a setting. To replace it, see "Rotating the admin token" in docs/tokens.md.',
    );
  }

  private refuseTakenName(index: TokenIndex, name: string): void {
    if (this.all(index).some(({ grant }) => grant.name === name || grant.id === name))
      throw new GatewayError('name_taken', `A token named "${name}" already exists`);
  }

  private refuseEscalation(token: Pick<Grant, 'scopes' | 'requestsPerSecond'>): void {
    const excess = findEscalation(token, this.holder, this.project);
    if (excess) throw forbidden(`This token cannot hand out ${excess}`);
  }
}

function checkTenantScopes(tenant: Grant['tenant'], scopes: readonly Scope[]): void {
  const beyond = tenant === undefined ? undefined : findScopeBeyondTenant(scopes);
  if (beyond)
    throw forbidden(`A token with a tenant can only read and append, so it cannot have ${beyond.type}`);
}
