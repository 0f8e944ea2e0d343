import { existsSync } from 'node:fs';
import { join, posix } from 'node:path';
import type { TestClient } from './client.js';
import { describeDifference } from './difference.js';
import { PRINTERS } from './printers.js';
import { readTbCommand } from './tb-command.js';
import type { TestFile, Verdict } from './test-file.js';
import { readTextFile, textFile } from './text-file.js';

/** A Classic `.test` file: one `tb` command, whose output is in the `.test.result` file beside it. */
export async function readCommandFile(folder: string, path: string): Promise<TestFile> {
  const command = readTbCommand((await readTextFile(join(folder, path))).text);
  const resultPath = join(folder, `${path}.result`);
  const isRecorded = existsSync(resultPath);
  const result = isRecorded ? await readTextFile(resultPath) : textFile(resultPath, Buffer.alloc(0));
  const { print, normalize } = PRINTERS[command.format];
  let recorded = result.text;

  async function run(client: TestClient): Promise<Verdict> {
    const printed = print(await command.fetch(client));
    const record = (): void => {
      recorded = printed.replace(/\r?\n/g, result.newline);
    };
    if (!isRecorded) return { failure: `${path}.result is missing. --update records it.`, record };
    const [expected, actual] = [normalize(result.text), normalize(printed)];
    return expected === actual ? {} : { failure: describeDifference(expected, actual), record };
  }

  return { path, cases: [{ name: posix.parse(path).name, run }], save: () => result.write(recorded) };
}
