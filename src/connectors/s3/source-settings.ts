import { Cron } from 'croner';
import { parseTime } from '../../base/time.js';
import { type ResolvedSettings, SettingsError } from '../settings.js';
import { readLocation } from './access.js';
import type { BucketAccess } from './bucket.js';
import { type KeyPattern, keyPattern } from './key-pattern.js';

const NAMED_SCHEDULES = ['@auto', '@once', '@on-demand'] as const;
/** What a datasource's `IMPORT_*` settings ask for. */
export interface BucketSource {
  readonly access: BucketAccess;
  /** With its pattern. */
  readonly uri: string;
  readonly pattern: KeyPattern;
  /** Unix milliseconds. Objects written earlier are left out. */
  readonly from: number;
  readonly schedule: (typeof NAMED_SCHEDULES)[number] | Cron;
}

export function readSource(settings: ResolvedSettings): BucketSource {
  const { access, path } = readLocation(settings, 'IMPORT_BUCKET_URI');
  if (!/^@?append$/i.test(settings.get('IMPORT_STRATEGY') ?? 'append'))
    throw new SettingsError('IMPORT_STRATEGY must be append for a bucket');
  const schedule = readSchedule(settings.get('IMPORT_SCHEDULE') ?? '@auto');
  return {
    access,
    uri: `${access.uri}/${path}`,
    pattern: keyPattern(path),
    from: readFrom(settings),
    // Tinybird loads a GCS bucket when its datasource is first deployed.
    schedule: schedule === '@on-demand' && access.uri.startsWith('gs:') ? '@once' : schedule,
  };
}

function readSchedule(text: string): BucketSource['schedule'] {
  const named = NAMED_SCHEDULES.find((name) => name === text.toLowerCase());
  if (named) return named;
  try {
    // With nothing to call, it starts no timer.
    return new Cron(text, { timezone: 'UTC', mode: '5-part' });
  } catch {
    throw new SettingsError(
      `IMPORT_SCHEDULE takes five cron fields, or one of ${NAMED_SCHEDULES.join(', ')}`,
    );
  }
}

function readFrom(settings: ResolvedSettings): number {
  const text = settings.get('IMPORT_FROM_TIMESTAMP', 'IMPORT_FROM_DATETIME');
  if (text === undefined) return 0;
  const from = parseTime(text);
  if (Number.isNaN(from))
    throw new SettingsError('IMPORT_FROM_TIMESTAMP must be a time such as 2026-01-23T10:30:00Z');
  return from;
}
