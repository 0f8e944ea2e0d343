import { mayCreateDatasources } from '../../auth/access.js';
import type { Grant } from '../../auth/grant.js';
import { GatewayError } from '../../base/error.js';

/** A token that only appends may be public, so slow uploads with such tokens must leave room for the operator's. */
const APPEND_ONLY_SHARE = 0.75;

/** Each file under way holds a bounded amount of memory. This bounds how many do. */
export class UploadSlots {
  private taken = 0;

  constructor(private readonly count: number) {}

  async within<Result>(grant: Grant, work: () => Promise<Result>): Promise<Result> {
    if (this.taken >= Math.floor(this.count * (mayCreateDatasources(grant) ? 1 : APPEND_ONLY_SHARE))) {
      const message = `${this.taken} files are being read already. Nothing was stored; try again`;
      throw new GatewayError('ingest_overloaded', message, { headers: { 'Retry-After': '5' } });
    }
    this.taken++;
    try {
      return await work();
    } finally {
      this.taken--;
    }
  }
}
