import { compactDecrypt } from 'jose/jwe/compact/decrypt';
import { CompactEncrypt } from 'jose/jwe/compact/encrypt';
import { workspaceIdOf } from '../workspace-id.js';
import { isStampedBy, mac } from './token-value.js';

export interface KeyringSecrets {
  readonly adminToken: string;
  readonly previousAdminToken?: string;
  readonly tokenKey?: string;
}

export interface TokenKey {
  readonly id: string;
  readonly secret: string;
  readonly workspaceId: string;
}

/**
 * The keys that values derive from. A value keeps the key that it was made with, so a rotation stores the older
 * keys sealed under the new admin token. An older admin token can never unseal a newer key.
 */
export class Keyring {
  private constructor(
    private readonly configured: readonly [TokenKey, ...TokenKey[]],
    private readonly inherited: readonly TokenKey[],
    /** Stands in where the state names no key, or one that is lost. */
    readonly oldest: TokenKey,
    /** To store, so that the inherited keys outlive the previous admin token. */
    readonly missingSeal: string | undefined,
  ) {}

  /** `seals` are in the order in which they were stored. */
  static async open(secrets: KeyringSecrets, seals: readonly string[]): Promise<Keyring> {
    const { adminToken, previousAdminToken: previous, tokenKey } = secrets;
    const sealed = await unseal(seals, adminToken);
    const handedDown = previous ? [...(await unseal(seals, previous)), deriveKey(previous)] : [];
    const inherited = [...new Map([...sealed, ...handedDown].map((key) => [key.id, key])).values()];
    const others = [previous, adminToken].flatMap((secret) => (secret ? [deriveKey(secret)] : []));
    return new Keyring(
      [deriveKey(tokenKey ?? previous ?? adminToken), ...others],
      inherited,
      tokenKey ? deriveKey(tokenKey) : (inherited[0] ?? deriveKey(adminToken)),
      inherited.length > sealed.length ? await seal(inherited, adminToken) : undefined,
    );
  }

  /** For new values. During a rotation it is the previous admin token's, which every gateway knows. */
  get current(): TokenKey {
    return this.configured[0];
  }

  find(id: string): TokenKey | undefined {
    return this.configured.find((key) => key.id === id) ?? this.inherited.find((key) => key.id === id);
  }

  /** Whether another gateway could have made this value just now. */
  recognises(value: string): boolean {
    return this.configured.some((key) => isStampedBy(key.secret, value));
  }
}

function deriveKey(from: string): TokenKey {
  const secret = mac(from, 'static tokens');
  return { id: mac(secret, 'id').slice(0, 16), secret, workspaceId: workspaceIdOf(from) };
}

function sealingKey(adminToken: string): Uint8Array {
  return Buffer.from(mac(adminToken, 'seal'), 'base64url');
}

function seal(keys: readonly TokenKey[], adminToken: string): Promise<string> {
  return new CompactEncrypt(Buffer.from(JSON.stringify(keys)))
    .setProtectedHeader({ alg: 'dir', enc: 'A256GCM' })
    .encrypt(sealingKey(adminToken));
}

/** The keys of the last seal that this admin token opens. Each of its seals holds all that the earlier ones do. */
async function unseal(seals: readonly string[], adminToken: string): Promise<TokenKey[]> {
  for (const sealed of [...seals].reverse()) {
    const opened = await compactDecrypt(sealed, sealingKey(adminToken)).catch(() => undefined);
    if (opened) return JSON.parse(Buffer.from(opened.plaintext).toString());
  }
  return [];
}
