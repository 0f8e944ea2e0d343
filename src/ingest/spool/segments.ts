import { type FileHandle, mkdir, open, readdir, readFile, rename, rm, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { decodeTime, monotonicFactory } from 'ulid';
import { causedBy, describeError, GatewayError, systemCode } from '../../base/error.js';
import { Owner, SOCKET_ENDING } from './owner.js';

/** About one insert. */
const SEGMENT_BYTES = 2 * 2 ** 20;
/** The id, the datasource and the owner. */
const FILE_NAME = /^([0-9A-Z]{26})\.(\w+)\.([0-9a-f]+)\.spool$/;

/** A file of lines for one datasource. Once it is read it never grows, and no process appends to another's. */
export interface Segment {
  readonly id: string;
  readonly datasource: string;
  bytes: number;
  /** While it takes lines. */
  handle?: FileHandle;
}

interface Append {
  readonly datasource: string;
  readonly line: Buffer;
  readonly settle: (failure?: unknown) => void;
}

export interface SpoolStatus {
  readonly bytes: number;
  readonly maxBytes: number;
  readonly oldestSeconds: number;
}

/** This gateway's files in the spool folder, oldest first. */
export class Segments {
  static async open(folder: string, maxBytes: number): Promise<Segments> {
    try {
      await mkdir(folder, { recursive: true, mode: 0o700 });
      const segments = new Segments(folder, maxBytes, await Owner.open(folder));
      await segments.adopt();
      return segments;
    } catch (error) {
      throw new GatewayError('invalid_setting', `PIPEGATE_SPOOL_DIR cannot be used: ${describeError(error)}`);
    }
  }

  private all: Segment[] = [];
  private queue: Append[] = [];
  private queuedBytes = 0;
  private last: Promise<unknown> = Promise.resolve();
  private readonly nextId = monotonicFactory();

  private constructor(
    private readonly folder: string,
    private readonly maxBytes: number,
    private readonly owner: Owner,
  ) {}

  status(): SpoolStatus {
    const bytes = this.all.reduce((sum, segment) => sum + segment.bytes, 0);
    const oldestSeconds = this.all[0] ? Math.round((Date.now() - decodeTime(this.all[0].id)) / 1000) : 0;
    return { bytes, maxBytes: this.maxBytes, oldestSeconds };
  }

  of(datasource: string): Segment[] {
    return this.all.filter((segment) => segment.datasource === datasource);
  }

  datasources(): string[] {
    return [...new Set(this.all.map(({ datasource }) => datasource))];
  }

  /** Resolves once the line is on the disk. Lines that arrive during one sync share the next. */
  append(datasource: string, text: string): Promise<void> {
    const line = Buffer.from(`${text}\n`);
    return new Promise((resolve, reject) => {
      if (this.status().bytes + this.queuedBytes + line.length > this.maxBytes) {
        const message = `ClickHouse is not available, and the spool is at its limit of ${this.maxBytes} bytes (PIPEGATE_MAX_SPOOL_SIZE). Nothing was stored; try again`;
        throw new GatewayError('spool_full', message);
      }
      this.queuedBytes += line.length;
      const settle = (failure?: unknown): void => {
        this.queuedBytes -= line.length;
        if (failure === undefined) resolve();
        else
          reject(
            causedBy(
              'spool_full',
              'ClickHouse is not available, and the spool cannot be written. Try again',
              failure,
            ),
          );
      };
      if (this.queue.push({ datasource, line, settle }) === 1) void this.inTurn(() => this.flush());
    });
  }

  /** Its whole lines. A kill may have cut the last one short, before anyone was answered. */
  async read(segment: Segment): Promise<string[]> {
    await this.inTurn(() => seal(segment));
    return (await readFile(this.pathOf(segment), 'utf8')).split('\n').slice(0, -1);
  }

  /** With `keepsFile` it is renamed, and given back as a path for a person to look at. */
  async remove(segment: Segment, keepsFile = false): Promise<string> {
    const path = this.pathOf(segment);
    if (keepsFile) await rename(path, `${path}.damaged`).catch(unlessMissing);
    else await rm(path, { force: true });
    await this.owner.directory.sync();
    this.all = this.all.filter((each) => each !== segment);
    return `${path}.damaged`;
  }

  /** Takes over the files of gateways that have ended. Of two that try, one wins the rename. */
  adopt(): Promise<void> {
    return this.inTurn(async () => {
      for (const name of await readdir(this.folder)) {
        const [
          ,
          id,
          datasource = '',
          owner = name.endsWith(SOCKET_ENDING) && name.slice(0, -SOCKET_ENDING.length),
        ] = FILE_NAME.exec(name) ?? [];
        if (!owner || owner === this.owner.id || !(await this.owner.isDead(owner)) || !id) continue;
        const path = this.pathOf({ id, datasource });
        await rename(join(this.folder, name), path).catch(unlessMissing);
        const found = await stat(path).catch(unlessMissing);
        if (found) this.all.push({ id, datasource, bytes: found.size });
      }
      this.all.sort((one, other) => (one.id < other.id ? -1 : 1));
    });
  }

  close(): Promise<void> {
    return this.inTurn(async () => {
      for (const segment of this.all) await seal(segment);
      await this.owner.close();
    });
  }

  private inTurn(work: () => Promise<void>): Promise<void> {
    const done = this.last.then(work);
    this.last = done.catch(() => {});
    return done;
  }

  private async flush(): Promise<void> {
    const appends = this.queue.splice(0);
    for (const datasource of new Set(appends.map((each) => each.datasource))) {
      const own = appends.filter((each) => each.datasource === datasource);
      const failure = await this.write(datasource, Buffer.concat(own.map(({ line }) => line))).catch(
        (error: unknown) => error,
      );
      for (const { settle } of own) settle(failure);
    }
  }

  private async write(datasource: string, lines: Buffer): Promise<void> {
    const segment = this.of(datasource).find(({ handle }) => handle) ?? (await this.create(datasource));
    try {
      await segment.handle?.appendFile(lines);
      await segment.handle?.datasync();
      if (segment.bytes === 0) await this.owner.directory.sync();
    } catch (error) {
      // Their writers are told that nothing was stored.
      await segment.handle?.truncate(segment.bytes).catch(() => seal(segment));
      throw error;
    }
    segment.bytes += lines.length;
    if (segment.bytes >= SEGMENT_BYTES) await seal(segment);
  }

  private async create(datasource: string): Promise<Segment> {
    const name = { id: this.nextId(), datasource };
    const segment = { ...name, bytes: 0, handle: await open(this.pathOf(name), 'ax', 0o600) };
    this.all.push(segment);
    return segment;
  }

  private pathOf({ id, datasource }: Pick<Segment, 'id' | 'datasource'>): string {
    return join(this.folder, `${id}.${datasource}.${this.owner.id}.spool`);
  }
}

async function seal(segment: Segment): Promise<void> {
  const { handle } = segment;
  segment.handle = undefined;
  await handle?.close().catch(() => {});
}

function unlessMissing(error: unknown): undefined {
  if (systemCode(error) !== 'ENOENT') throw error;
}
