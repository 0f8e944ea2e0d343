import { beforeAll, describe, expect, it } from 'vitest';
import { readSettings, VARIABLE_NAMES } from '../../src/app/settings.js';
import { startGateway } from '../support/gateway.js';
import { addToRecord, readRecorded, readSurface } from './surface.js';

describe('the public surface', () => {
  let surface;
  beforeAll(async () => {
    surface = await readSurface('.', { VARIABLE_NAMES, readSettings, startGateway });
    if (process.env.PIPEGATE_TEST_RECORD === '1') addToRecord(surface);
  });

  it('has all that is recorded', () => {
    expect(
      readRecorded().filter((line) => !surface.includes(line)),
      'These are gone or changed, and users may rely on them. Bring them back',
    ).toEqual([]);
  });

  it('has nothing that is not recorded', () => {
    const recorded = readRecorded();
    expect(
      surface.filter((line) => !recorded.includes(line)),
      'These are new. If they are to stay public, run "PIPEGATE_TEST_RECORD=1 npx vitest run tests/release/surface" and commit surface.txt',
    ).toEqual([]);
  });
});
