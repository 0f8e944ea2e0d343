import type { Dirent } from 'node:fs';
import { readdir, readFile, realpath, stat } from 'node:fs/promises';
import { dirname, isAbsolute, join, posix, relative, sep } from 'node:path';
import { systemCode } from '../../base/error.js';
import { readDatafile } from '../parse/includes.js';
import { fileKind } from '../parse/keywords.js';
import { Report } from '../problem.js';
import type { Problem } from '../project.js';
import { decodeText, EncodingError } from './decode-text.js';

const MAX_FILE_SIZE = 16 * 1024 ** 2;

/**
 * The text of every datafile under a folder, and of what they include, by relative path. `variables`
 * matters only where `$NAME` stands in the path of an include that has no `.incl` extension.
 */
export async function readProjectFiles(
  folder: string,
  variables?: ReadonlyMap<string, string>,
): Promise<{ files: Map<string, string>; problems: Problem[] }> {
  const reader = new FolderReader(folder);
  await reader.readDatafiles();
  await reader.readIncludes(variables);
  return { files: reader.files, problems: reader.report.problems() };
}

class FolderReader {
  readonly files = new Map<string, string>();
  readonly report = new Report();
  /** Real paths, so that each folder is read once however many links lead to it. */
  private readonly visited = new Set<string>();
  private readonly tried = new Set<string>();

  constructor(private readonly root: string) {}

  /** Links come last, so that a folder keeps its own path rather than that of a link to it. */
  async readDatafiles(): Promise<void> {
    const links: string[] = [];
    await this.walk('.', links);
    for (const link of links) {
      const target = await stat(join(this.root, link)).catch(() => undefined);
      if (target?.isDirectory()) await this.walk(link, links);
      else await this.visitFile(link);
    }
  }

  /** Reads the includes that the walk passed over, until no new one turns up. */
  async readIncludes(variables: ReadonlyMap<string, string> | undefined): Promise<void> {
    const context = { files: this.files, variables, report: new Report() };
    for (let known = -1; known < this.files.size; ) {
      known = this.files.size;
      const includePaths = [...this.files].flatMap(([path, text]) => {
        const kind = fileKind(path);
        return kind && /include/i.test(text) ? [...readDatafile(path, kind, context).includePaths] : [];
      });
      for (const path of includePaths) await this.readInclude(path);
    }
  }

  private async walk(folder: string, links: string[]): Promise<void> {
    for (const entry of await this.list(folder)) {
      if (entry.name.startsWith('.') || entry.name === 'node_modules') continue;
      const path = posix.join(folder, entry.name);
      if (entry.isSymbolicLink()) links.push(path);
      else if (entry.isDirectory()) await this.walk(path, links);
      else await this.visitFile(path);
    }
  }

  private async list(folder: string): Promise<Dirent[]> {
    try {
      const real = await realpath(join(this.root, folder));
      const [realRoot] = this.visited;
      const leadsAboveRoot = realRoot !== undefined && contains(real, realRoot);
      if (this.visited.has(real) || leadsAboveRoot) return [];
      this.visited.add(real);
      const entries = await readdir(real, { withFileTypes: true });
      return entries.sort((a, b) => (a.name < b.name ? -1 : 1));
    } catch (error) {
      const message = `the folder cannot be read (${reasonOf(error)})`;
      // An unreadable subfolder, such as a database's volume, seldom holds datafiles.
      if (folder === '.') this.report.error({ file: this.root, line: 1 }, message);
      else this.report.warn({ file: folder, line: 1 }, message);
      return [];
    }
  }

  private async visitFile(path: string): Promise<void> {
    if (fileKind(path)) await this.read(path);
    else if (path.endsWith('.incl')) await this.readInclude(path);
  }

  /** One that is absent, or that links out of the project, is left for the INCLUDE line to report. */
  private async readInclude(path: string): Promise<void> {
    if (this.tried.has(path)) return;
    const real = await realpath(join(this.root, path)).catch(() => undefined);
    if (real && [...this.visited].some((folder) => contains(folder, dirname(real)))) await this.read(path);
  }

  private async read(file: string): Promise<void> {
    this.tried.add(file);
    try {
      const stats = await stat(join(this.root, file));
      if (!stats.isFile()) this.report.error({ file, line: 1 }, 'this is not a regular file');
      else if (stats.size > MAX_FILE_SIZE)
        this.report.error({ file, line: 1 }, 'a datafile may be 16 MB at most');
      else this.files.set(file, decodeText(await readFile(join(this.root, file))));
    } catch (error) {
      if (error instanceof EncodingError) this.report.error({ file, line: error.line }, error.message);
      else this.report.error({ file, line: 1 }, `the file cannot be read (${reasonOf(error)})`);
    }
  }
}

function contains(folder: string, path: string): boolean {
  const way = relative(folder, path);
  return way.split(sep)[0] !== '..' && !isAbsolute(way);
}

function reasonOf(error: unknown): string {
  const code = systemCode(error) ?? 'unknown cause';
  return code === 'ENOENT' ? 'it does not exist' : code;
}
