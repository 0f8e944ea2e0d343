import { GatewayError } from '../../error.js';

const MOST_UPLOADS = 16;

/** Each file under way holds a bounded amount of memory. This bounds how many do. */
export class UploadSlots {
  private taken = 0;

  async within<Result>(work: () => Promise<Result>): Promise<Result> {
    if (this.taken >= MOST_UPLOADS) {
      const message = `${MOST_UPLOADS} files are being read already. Nothing was stored; try again`;
      throw new GatewayError(429, message, { headers: { 'Retry-After': '5' } });
    }
    this.taken++;
    try {
      return await work();
    } finally {
      this.taken--;
    }
  }
}
