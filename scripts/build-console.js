// Compiles the console's page into dist, and copies beside it what the compiler does not.
import { spawnSync } from 'node:child_process';
import { cpSync } from 'node:fs';

const SOURCE = 'src/console/page';
const TARGET = 'dist/console/page';

cpSync(SOURCE, TARGET, { recursive: true, filter: (path) => !/\.(ts|json)$/.test(path) });
cpSync('node_modules/uplot/dist/uPlot.iife.min.js', `${TARGET}/uplot/uplot.js`);
cpSync('node_modules/uplot/dist/uPlot.min.css', `${TARGET}/uplot/uplot.css`);
cpSync('node_modules/uplot/LICENSE', `${TARGET}/uplot/LICENSE`);

const compiler = ['node_modules/typescript/bin/tsc', '--project', SOURCE];
process.exit(spawnSync(process.execPath, compiler, { stdio: 'inherit' }).status ?? 1);
