import { readFileSync } from 'node:fs';
import { Command, Option } from 'commander';
import { addNameValue, addText, parseDuration, parsePort, parseRate } from './arguments.js';
import { limitStartupHeap } from './startup-heap.js';

const FORMATS = ['table', 'csv', 'json', 'ndjson'];
const DIR = ['[dir]', 'the project folder', '.'] as const;
const DIR_OPTION = ['--dir <dir>', 'the project folder', '.'] as const;
const DATA_DIR_OPTION = [
  '--data-dir <dir>',
  'where data is kept (default: .pipegate in the project)',
] as const;

/** Each command is loaded when it runs, so that none pays for the others' imports. */
export function createProgram(): Command {
  const { version } = JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8'));
  const program = new Command('pipegate')
    .description('Serves a folder of Tinybird datafiles as an HTTP API in front of ClickHouse.')
    .version(version)
    .exitOverride();

  listenFlags(program.command('serve').description('apply the project and serve it')).action(
    async (dir, flags) => (await import('./commands/serve.js')).serve(dir, flags),
  );

  listenFlags(
    program.command('dev').description('serve on loopback, with fixtures, reloading on save'),
  ).action(async (dir, flags) => (await import('./commands/dev.js')).dev(dir, flags));

  program
    .command('init')
    .description('write the example project into a folder')
    .argument(...DIR)
    .action(async (dir) => (await import('./commands/init.js')).init(dir));

  program
    .command('check')
    .description('validate the project on a throwaway engine')
    .argument(...DIR)
    .option('--json', 'print the problems as JSON')
    .action(async (dir, flags) => (await import('./commands/check.js')).check(dir, flags));

  program
    .command('test')
    .description("run the project's tests on its fixtures")
    .argument(...DIR)
    .argument('[names...]', 'run only these test files or cases')
    .option('--filter <text>', 'run only the cases whose name or path contains this')
    .option('--update', 'record the results as the expected ones')
    .action(async (dir, names, flags) => (await import('./commands/test.js')).test(dir, names, flags));

  program
    .command('render')
    .description("print a pipe's SQL for the given parameters")
    .argument('<pipe>', "the pipe's name")
    .argument('[name=value...]', 'parameters', addNameValue)
    .option(...DIR_OPTION)
    .action(async (pipe, pairs, flags) =>
      (await import('./commands/render.js')).render(pipe, pairs ?? [], flags),
    );

  program
    .command('token')
    .description('mint a JWT, or print the admin token')
    .option('--pipe <name>', 'a pipe that it may read (repeatable)', addText)
    .option('--fixed <name=value>', 'a parameter that the caller cannot change (repeatable)', addNameValue)
    .option(
      '--read <datasource[:filter]>',
      'a datasource that it may read, and a condition on its rows (repeatable)',
      addText,
    )
    .option('--append <datasource>', 'a datasource that it may append to (repeatable)', addText)
    .option('--tenant <id>', 'the tenant whose rows it reads and appends, where a tenant column is declared')
    .addOption(new Option('--all-tenants', "let it read every tenant's rows").conflicts('tenant'))
    .option('--name <name>', 'the name that rate limits and logs go by', 'pipegate token')
    .option('--ttl <duration>', 'how long it lasts, such as 90s, 15m, 12h or 7d (default: 1h)', parseDuration)
    .option('--rps <number>', 'requests a second', parseRate)
    .option('--admin', 'print the admin token instead')
    .option(...DIR_OPTION)
    .option(...DATA_DIR_OPTION)
    .action(async (flags, command) => (await import('./commands/token.js')).token(flags, command));

  clientFlags(program.command('sql').description('run a query on a running gateway'))
    .argument('[query]', 'one SELECT (default: standard input)')
    .option('--param <name=value>', 'a parameter for templates (repeatable)', addNameValue)
    .addOption(new Option('--format <format>', 'how to print the result (default: table)').choices(FORMATS))
    .addOption(new Option('--json', 'the same as --format json').conflicts('format'))
    .action(async (query, flags, command) => (await import('./commands/sql.js')).sql(query, flags, command));

  clientFlags(program.command('import').description('load a file into a datasource of a running gateway'))
    .argument('<datasource>', "the datasource's name")
    .argument('<file>', 'CSV, NDJSON or Parquet, gzipped or not; - is standard input')
    .addOption(
      new Option('--mode <mode>', 'what to do').choices(['append', 'replace', 'create']).default('append'),
    )
    .option('--condition <sql>', 'replace only the rows that meet it')
    .option('--format <format>', 'csv, ndjson, json or parquet (default: by name or content)')
    .option('--encoding <name>', 'such as windows-1250 (default: detected)')
    .option('--delimiter <character>', 'what separates cells (default: detected)')
    .option('--escape <character>', 'what escapes a quote inside a cell')
    .option('--header <choice>', 'true, false or skip (default: detected)')
    .option('--date-order <order>', 'dmy or mdy (default: detected)')
    .option('--decimal-mark <mark>', 'point or comma (default: detected)')
    .option(
      '--idempotency-key <key>',
      'store the file once under this key (default: one that ends with a success)',
    )
    .option('--json', "print the gateway's reply")
    .action(async (datasource, file, flags) =>
      (await import('./commands/import.js')).importFile(datasource, file, flags),
    );

  clientFlags(program.command('backup').description("write the embedded engine's data to a file"))
    .argument('<file>', 'the archive to write, such as backup.tar')
    .action(async (file, flags) => (await import('./commands/backup.js')).backup(file, flags));

  program
    .command('restore')
    .description('fill the data folder from a backup, while no gateway runs')
    .argument('<file>', 'an archive that "pipegate backup" wrote')
    .option('--replace', 'set aside the data that is there')
    .option(...DIR_OPTION)
    .option(...DATA_DIR_OPTION)
    .action(async (file, flags) => (await import('./commands/restore.js')).restore(file, flags));

  program
    .command('types')
    .description("write TypeScript types for the endpoints' parameters and rows")
    .argument(...DIR)
    .option('--out <file>', 'where to write them (default: standard output)')
    .option('--fixed <name>', 'leave out a parameter that tokens fix (repeatable)', addText)
    .option('--url <url>', 'ask a running gateway instead of reading the folder')
    .option('--token <token>', 'the token to ask it with (default: the admin token)')
    .option(...DATA_DIR_OPTION)
    .action(async (dir, flags, command) => (await import('./commands/types.js')).types(dir, flags, command));

  addDeploymentCommands(program);
  addTenantCommands(program);

  return program;
}

function addDeploymentCommands(program: Command): void {
  deployFlags(clientFlags(program.command('deploy'), 'as argument'))
    .description('send the project to a running gateway, and make it live')
    .option('--replay', "with --check: compare changed endpoints' results on their recent requests")
    .action(async (dir, flags, command) =>
      (await import('./commands/deploy.js')).deploy(dir, flags, command),
    );

  const deployments = program.command('deployments').description('list, restore or promote deployments');
  clientFlags(deployments.command('list', { isDefault: true }).description('list deployments, newest first'))
    .option('--json', 'print them as JSON')
    .action(async (flags) => (await import('./commands/deployments.js')).listDeployments(flags));
  deployFlags(
    clientFlags(deployments.command('restore').description("deploy an earlier deployment's files again")),
  )
    .argument('[id]', 'a deployment that was once live', 'previous')
    .action(async (id, flags, command) =>
      (await import('./commands/deployments.js')).changeDeployment('restore', id, flags, command),
    );
  clientFlags(deployments.command('promote').description('make a waiting deployment live'))
    .argument('<id>', "the deployment's id")
    .option('--json', 'print the outcome as JSON')
    .action(async (id, flags, command) =>
      (await import('./commands/deployments.js')).changeDeployment('set-live', id, flags, command),
    );

  clientFlags(program.command('pull').description('write the deployed datafiles to a folder'), 'as argument')
    .option('--force', 'overwrite files that differ')
    .action(async (dir, flags) => (await import('./commands/pull.js')).pull(dir, flags));
}

function addTenantCommands(program: Command): void {
  const tenant = program.command('tenant').description("export or delete one tenant's rows");
  const subcommand = (name: string, description: string): Command =>
    clientFlags(tenant.command(name).description(description))
      .argument('<id>', 'the tenant')
      .option('--dry-run', 'only count the rows, and name the tables that cannot be covered')
      .option('--json', 'print the report as JSON');
  subcommand('export', "write the tenant's rows of every table to a folder")
    .option('--out <folder>', 'the folder to make (default: tenant-<id>)')
    .action(async (id, flags) => (await import('./commands/tenant.js')).exportTenant(id, flags));
  subcommand('delete', "delete the tenant's rows from every table").action(async (id, flags) =>
    (await import('./commands/tenant.js')).deleteTenant(id, flags),
  );
}

function deployFlags(command: Command): Command {
  return command
    .option('--check', 'print the plan, and change nothing')
    .option('--allow-destructive-operations', 'accept changes that lose data')
    .option('--json', 'print the outcome as JSON');
}

/** The flags that `GatewayClient` reads. */
function clientFlags(command: Command, folder: 'as option' | 'as argument' = 'as option'): Command {
  return (folder === 'as option' ? command.option(...DIR_OPTION) : command.argument(...DIR))
    .option('--url <url>', 'the gateway (default: PIPEGATE_URL, else its host and port)')
    .option('--token <token>', 'the token to call it with (default: the admin token)')
    .option(...DATA_DIR_OPTION);
}

function listenFlags(command: Command): Command {
  return command
    .hook('preAction', limitStartupHeap)
    .argument(...DIR)
    .option('--port <port>', 'the port to listen on (default: 7181)', parsePort)
    .option('--host <host>', 'the address to listen on (default: 127.0.0.1)')
    .option(...DATA_DIR_OPTION);
}
