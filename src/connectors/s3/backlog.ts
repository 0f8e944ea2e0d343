import type { Bucket } from './bucket.js';
import type { BucketObject } from './replies.js';
import type { BucketSource } from './source-settings.js';
import type { ObjectProgress, SyncStore } from './sync-store.js';

/** Bounds memory, however large the bucket is. */
const OBJECTS_IN_A_BATCH = 10_000;

export interface Pending {
  readonly object: BucketObject;
  readonly entry: ObjectProgress;
}

/** One pass over a bucket's listing, for the objects that are not imported yet. */
export class Backlog {
  /** Those whose last attempt failed, and whose next is not due. */
  postponed = 0;
  pages = 0;

  constructor(
    private readonly source: BucketSource,
    private readonly bucket: Bucket,
    private readonly syncStore: SyncStore,
    private readonly generation: string,
  ) {}

  async isEmpty(): Promise<boolean> {
    for await (const page of this.pending(Date.now())) if (page.length > 0) return false;
    return true;
  }

  /** Each has its oldest object first, since in some engines the later row wins. */
  async *batches(dueBy: number): AsyncGenerator<Pending[]> {
    const batch: Pending[] = [];
    const take = (): Pending[] => batch.splice(0).sort((a, b) => a.object.modifiedAt - b.object.modifiedAt);
    for await (const page of this.pending(dueBy)) if (batch.push(...page) >= OBJECTS_IN_A_BATCH) yield take();
    yield take();
  }

  private async *pending(dueBy: number): AsyncGenerator<Pending[]> {
    const { pattern, from } = this.source;
    for await (const page of this.bucket.list(pattern.prefix)) {
      this.pages++;
      // An empty object is a folder, or a marker such as _SUCCESS.
      const wanted = page.filter(
        ({ key, size, modifiedAt }) => size > 0 && modifiedAt >= from && pattern.matches(key),
      );
      const undone = (await this.withEntries(wanted)).filter(({ entry }) => !entry.isDone);
      const due = undone.filter(({ entry }) => entry.retryAt <= dueBy);
      this.postponed += undone.length - due.length;
      yield due;
    }
  }

  private async withEntries(objects: readonly BucketObject[]): Promise<Pending[]> {
    const { generation } = this;
    const uriOf = ({ key }: BucketObject): string => `${this.source.access.uri}/${key}`;
    const entries = await this.syncStore.entries(generation, objects.map(uriOf));
    const known = new Map(entries.map((entry) => [`${entry.etag} ${entry.object}`, entry]));
    const untouched = { generation, isDone: false, rows: 0, failures: 0, retryAt: 0 };
    return objects.map((object) => {
      const [uri, { etag }] = [uriOf(object), object];
      return { object, entry: known.get(`${etag} ${uri}`) ?? { ...untouched, object: uri, etag } };
    });
  }
}
