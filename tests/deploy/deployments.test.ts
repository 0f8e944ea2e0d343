import { expect, it, onTestFinished } from 'vitest';
import { datasource, errorsOf, onBothEngines, pipe } from './datafiles.js';

const folder = { 'events.datasource': datasource('k Int32'), 'a.pipe': pipe('SELECT 1 FROM events') };
const later = { 'events.datasource': datasource('k Int32; v Int8'), 'b.pipe': pipe('SELECT v FROM events') };
const filesOf = (files) => new Map(Object.entries(files));
const pipesOf = (deployer) => [...deployer.live.project().pipes.keys()];

onBothEngines('deployments', (open) => {
  async function start(space, files) {
    const deployer = await space.start(files);
    onTestFinished(() => deployer.close());
    return deployer;
  }

  it('checks without changing, deploys, lists and restores', async () => {
    const space = await open(folder);
    const deployer = await start(space);
    const told = [];
    deployer.live.onChange((project) => told.push([...project.pipes.keys()]));
    const report = {
      plan: ['alter table "events": add column "v"'],
      datasources: { new: [], changed: ['events'], deleted: [] },
      pipes: { new: ['b'], changed: [], deleted: ['a'] },
    };
    expect(await deployer.deploy(filesOf(later), { check: true })).toMatchObject({
      ...report,
      id: '',
      live: false,
    });
    expect(await space.definition('events')).not.toContain('Int8');
    expect(await deployer.deploy(filesOf(later))).toMatchObject({
      ...report,
      id: '2',
      status: 'data_ready',
      live: true,
    });
    expect(await deployer.deploy(filesOf(later))).toMatchObject({ id: '2', unchanged: true });
    expect(deployer.live.project().files).toEqual(filesOf(later));

    const refused = await deployer.deploy(filesOf({ ...later, 'c.pipe': 'NODES' }));
    expect(refused.feedback[0]).toMatchObject({ level: 'ERROR', resource: 'c.pipe', line: 1 });
    await deployer.discard('1');
    expect(errorsOf(await deployer.restore())).toContain('cannot drop column "v"');
    await deployer.restore(undefined, { allowDestructive: true });
    expect(await deployer.deployments()).toMatchObject([
      { id: '3', live: true },
      { id: '2', live: false },
    ]);
    expect(told).toEqual([['b'], ['a']]);
  });

  it('keeps a deployment waiting until it is promoted', async () => {
    const deployer = await start(await open(folder));
    const { id, live } = await deployer.deploy(filesOf(later), { promote: false });
    expect([live, pipesOf(deployer)]).toEqual([false, ['a']]);
    expect(await deployer.promote(id)).toMatchObject({ id, live: true });
    expect(pipesOf(deployer)).toEqual(['b']);
    await expect(deployer.discard(id)).rejects.toMatchObject({ status: 409 });
    await expect(deployer.promote('1')).rejects.toMatchObject({ status: 409 });
    await expect(deployer.promote('9')).rejects.toMatchObject({ status: 404 });
  });

  it('survives a restart until the folder changes, and when that is refused', async () => {
    const space = await open(folder);
    await space.deploy(later);
    expect(pipesOf(await start(space))).toEqual(['b']);
    const narrower = {
      'events.datasource': datasource('k Int32; w Int8'),
      'b.pipe': pipe('SELECT w FROM events'),
    };
    const refused = await start(space, narrower);
    expect([pipesOf(refused), refused.logged[0]]).toEqual([
      ['b'],
      expect.stringContaining('cannot drop column "v"'),
    ]);
    expect(pipesOf(await start(space, { ...later, 'c.pipe': pipe('SELECT 1') }))).toEqual(['b', 'c']);
  });

  it('is not undone by a folder of pipes that was never recorded', async () => {
    const space = await open({ 'a.pipe': pipe('SELECT 1') });
    await space.deploy({ 'b.pipe': pipe('SELECT 2') });
    expect(pipesOf(await start(space))).toEqual(['b']);
  });
});
