import { cpSync, existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { run, start, untilHealthy } from '../support/cli.js';
import { startClickHouseServer } from '../support/clickhouse-server.js';
import { ADMIN_TOKEN, removeFolder, request, writeFolder } from '../support/gateway.js';
import { lacks } from '../support/programs.js';

const INSTALLING = { timeout: 400_000 };
const env = {
  npm_config_prefer_offline: 'true',
  npm_config_audit: 'false',
  npm_config_fund: 'false',
  PIPEGATE_PORT: '0',
};

async function shell(cwd, command, extra = {}) {
  const { code, stdout, stderr } = await run('sh', ['-c', command], { cwd, env: { ...env, ...extra } });
  expect(code, `${command}\n${stdout}${stderr}`).toBe(0);
  return stdout;
}

function scratch(files) {
  const dir = writeFolder(files);
  onTestFinished(() => removeFolder(dir), 120_000);
  return dir;
}

/** Runs the curl line that a development gateway prints, then stops the gateway as Ctrl-C would. */
async function tryPrintedLine(cwd, command, args) {
  const gateway = start(command, args, { cwd, env, detached: true });
  try {
    const [line] = await gateway.printed(/^curl .*$/m, 300_000);
    return JSON.parse(await shell(cwd, line));
  } finally {
    process.kill(-gateway.child.pid, 'SIGINT');
    await gateway.ended;
  }
}

describe.skipIf(lacks('git') || lacks('curl') || !existsSync('.git'))('outside the checkout', () => {
  let repository;
  beforeAll(async () => {
    repository = writeFolder();
    const files = (await shell('.', 'git ls-files --cached --others --exclude-standard')).trim().split('\n');
    for (const file of files.filter(existsSync)) cpSync(file, join(repository, file));
    await shell(
      repository,
      'git init -q && git add -A && git -c user.name=test -c user.email=test@example.invalid commit -qm copy',
    );
  });
  afterAll(() => removeFolder(repository));

  async function installAndServe(source) {
    const app = scratch({ 'package.json': '{"private": true, "type": "module"}' });
    await shell(app, `npm install ${source} && npx --no pipegate init project`);
    expect((await tryPrintedLine(app, 'node_modules/.bin/pipegate', ['dev', 'project'])).rows).toBe(30);
    return app;
  }

  test('npm start works on a fresh clone, and so does the package that it packs', INSTALLING, async () => {
    const clone = scratch();
    await shell(clone, `git clone -q ${repository} .`);
    expect((await tryPrintedLine(clone, 'npm', ['start'])).rows).toBe(30);
    expect(await shell(clone, 'git status --porcelain')).toBe('');
    const tarball = (await shell(clone, 'npm pack --silent')).trim().split('\n').at(-1);
    const app = await installAndServe(join(clone, tarball));

    // With nothing but jose beside it, the token function cannot be loading a server or an engine.
    await shell(app, 'cd node_modules && ls | grep -vxE "pipegate|jose|fastest-levenshtein" | xargs rm -rf');
    const mint = `import('pipegate/token').then((m) => m.createJwt({ key: 'k', name: 'n', expiresAt: 4e9, scopes: [] })).then(console.log)`;
    expect(await shell(app, `node -e "${mint}"`)).toMatch(/^eyJ/);
  });

  test('the package installs from a git URL', INSTALLING, async () => {
    await installAndServe(`git+${pathToFileURL(repository)}`);
  });
});

describe("the image's install, entry command and health check", () => {
  const dockerfile = readFileSync('Dockerfile', 'utf8');
  const instruction = (pattern) => JSON.parse(pattern.exec(dockerfile)[1]);

  test.skipIf(lacks('cc')).each(['embedded', 'server'])('with ENGINE=%s', INSTALLING, async (engine) => {
    const app = scratch();
    for (const path of ['package.json', 'package-lock.json', 'dist'])
      cpSync(path, join(app, path), { recursive: true });
    await shell(app, /^RUN (case .*)$/m.exec(dockerfile)[1], { ENGINE: engine });
    const installed = ['typescript', 'chdb'].filter((name) => existsSync(join(app, 'node_modules', name)));
    expect(installed).toEqual(engine === 'embedded' ? ['chdb'] : []);

    const server = engine === 'server' ? await startClickHouseServer() : undefined;
    onTestFinished(() => server?.stop());
    const [program, ...args] = [...instruction(/^ENTRYPOINT (.*)$/m), ...instruction(/^CMD (.*)$/m)].map(
      (word) => word.replace(/^\/app/, app).replace(/^\/project/, process.cwd()),
    );
    const settings = {
      ...env,
      NODE_ENV: 'production',
      PIPEGATE_ADMIN_TOKEN: ADMIN_TOKEN,
      PIPEGATE_DATA_DIR: join(app, 'data'),
    };
    const gateway = start(program, args, { env: { ...settings, CLICKHOUSE_URL: server?.url ?? '' } });
    onTestFinished(() => gateway.stop('SIGKILL'));
    const [, url, port] = await gateway.printed(/"url":"([^"]+:(\d+))"/);
    await untilHealthy(url, () => gateway.stderr);
    expect((await request(`${url}/v0/pipes/top_symbols.json?tenant=acme`)).json.rows).toBe(0);

    const [checker, ...checkArgs] = instruction(/^HEALTHCHECK .* CMD (.*)$/m);
    const checkHealth = async () => (await run(checker, checkArgs, { env: { PIPEGATE_PORT: port } })).code;
    expect([await checkHealth(), await gateway.stop(), await checkHealth()]).toEqual([0, 0, 1]);
  });
});
