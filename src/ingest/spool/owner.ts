import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { type FileHandle, open, rm } from 'node:fs/promises';
import { connect, createServer, type Server } from 'node:net';
import { join } from 'node:path';
import { systemCode } from '../../base/error.js';

export const SOCKET_ENDING = '.sock';

/**
 * One gateway's claim on its files in a spool folder, which others may share. The claim is a socket that it listens
 * on, because that ends with the process, and can be seen from another container.
 */
export class Owner {
  static async open(folder: string): Promise<Owner> {
    const owner = new Owner(folder, await open(folder), createServer((socket) => socket.destroy()).unref());
    await once(owner.server.listen(owner.socketOf(owner.id)), 'listening');
    return owner;
  }

  readonly id = randomBytes(6).toString('hex');

  private constructor(
    private readonly folder: string,
    readonly directory: FileHandle,
    private readonly server: Server,
  ) {}

  /** It also removes the socket of one that is dead. */
  async isDead(id: string): Promise<boolean> {
    const socket = connect(this.socketOf(id));
    const code = await once(socket, 'connect').then(() => undefined, systemCode);
    socket.destroy();
    if (code !== 'ECONNREFUSED' && code !== 'ENOENT') return false;
    await rm(this.socketOf(id), { force: true });
    return true;
  }

  async close(): Promise<void> {
    await once(this.server.close(), 'close');
    await this.directory.close();
  }

  /** The path of a socket may have only about a hundred bytes. */
  private socketOf(id: string): string {
    return join(
      process.platform === 'linux' ? `/proc/self/fd/${this.directory.fd}` : this.folder,
      id + SOCKET_ENDING,
    );
  }
}
