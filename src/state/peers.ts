import type { Engine } from '../engine/engine.js';

/**
 * Whether other gateways use the same database.
 * - `none`: no other process can reach the engine.
 * - `possible`: others can, and no lock keeps them out. A gateway follows what they store, but does not take
 *   their unfinished deployment for an interrupted one unless it must deploy itself.
 * - `coordinated`: they are expected, write to the same tables, and share locks through Redis.
 */
export type Peers = 'none' | 'possible' | 'coordinated';

export function peersOf({ capabilities }: Engine, hasRedis: boolean): Peers {
  if (!capabilities.supportsOtherClients) return 'none';
  return hasRedis ? 'coordinated' : 'possible';
}
