import { mayCreateDatasources } from '../../auth/access.js';
import type { Grant } from '../../auth/grant.js';
import { GatewayError } from '../../base/error.js';

const MAX_UPLOADS = 16;
/** A token that only appends may be public, so slow uploads with such tokens must leave room for the operator's. */
const MAX_APPEND_ONLY_UPLOADS = 12;

/** Each file under way holds a bounded amount of memory. This bounds how many do. */
export class UploadSlots {
  private taken = 0;

  async within<Result>(grant: Grant, work: () => Promise<Result>): Promise<Result> {
    if (this.taken >= (mayCreateDatasources(grant) ? MAX_UPLOADS : MAX_APPEND_ONLY_UPLOADS)) {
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
