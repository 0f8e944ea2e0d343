// Holds the order of src/: a file imports only from its own folder and from those after it. Biome forbids cycles.
import { readdirSync, readFileSync } from 'node:fs';
import { posix } from 'node:path';

/** `index`, `client` and `token` are the package's entry points. */
const ORDER = `cli index app http console metadata connectors jobs deploy ingest tables query observe token
  auth state engine project template sql base client`.split(/\s+/);

const rank = (path) => ORDER.indexOf(path.split(/[/.]/)[0]);

for (const file of readdirSync('src', { recursive: true }).filter((path) => path.endsWith('.ts'))) {
  const faults = rank(file) < 0 ? ['is in no folder that scripts/check-imports.js lists'] : [];
  for (const [, path] of readFileSync(`src/${file}`, 'utf8').matchAll(/(?:from |import ?\(?)'(\.[^']+)'/g)) {
    const imported = posix.join(posix.dirname(file), path);
    if (rank(imported) < rank(file)) faults.push(`imports ${imported}, which comes before it`);
  }
  for (const fault of faults) console.error(`src/${file} ${fault}`);
  if (faults.length > 0) process.exitCode = 1;
}
