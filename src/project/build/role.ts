import { CronPattern } from 'croner';
import { isConnectorKeyword } from '../connector-types.js';
import { BARE_KEYWORDS, ENGINE_KEYWORDS } from '../parse/keywords.js';
import type { Section, Setting } from '../parse/section.js';
import type { Location, PipeRole } from '../project.js';
import { readEngine } from './table-engine.js';

const TYPES = ['endpoint', 'materialized', 'copy', 'sink', 'stream', 'standard', 'default'] as const;

/** The instructions that each type of node acts on. Sinks and streams take the connector settings. */
const KEYWORDS_BY_TYPE: Readonly<Record<string, readonly string[]>> = {
  endpoint: ['CACHE'],
  materialized: ['DATASOURCE', 'DEPLOYMENT_METHOD', ...ENGINE_KEYWORDS, ...BARE_KEYWORDS],
  copy: ['TARGET_DATASOURCE', 'COPY_MODE', 'MODE', 'COPY_SCHEDULE'],
};

const ON_EVERY_NODE = ['NODE', 'SQL', 'DESCRIPTION', 'TYPE'];

/** A role whose target is still as written. */
export interface DeclaredRole {
  readonly role: PipeRole;
  /** The TYPE line. */
  readonly location: Location;
  readonly target?: Setting;
}

/** What a node's TYPE and the instructions beside it say. Undefined for a plain node. */
export function readRole(section: Section): DeclaredRole | undefined {
  const written = section.setting('TYPE');
  const type = section.choice(written, TYPES);
  if (type || !written) warnOfIgnored(section, type ?? 'standard');
  if (!written || !type || type === 'standard' || type === 'default') return undefined;
  const { location } = written;
  switch (type) {
    case 'endpoint':
      return { location, role: { type, cacheSeconds: section.wholeNumber('CACHE') } };
    case 'materialized':
      return readMaterialized(section, location);
    case 'copy':
      return readCopy(section, location);
    case 'sink':
      return { location, role: { type, settings: section.connectorSettings() } };
    case 'stream':
      return { location, role: { type } };
  }
}

function warnOfIgnored(section: Section, type: string): void {
  const exportsRows = type === 'sink' || type === 'stream';
  for (const { keyword, location } of section.instructions) {
    if (ON_EVERY_NODE.includes(keyword) || KEYWORDS_BY_TYPE[type]?.includes(keyword)) continue;
    if (exportsRows && isConnectorKeyword(keyword)) continue;
    const neededType =
      Object.keys(KEYWORDS_BY_TYPE).find((other) => KEYWORDS_BY_TYPE[other]?.includes(keyword)) ?? 'sink';
    section.report.warn(location, `${keyword} has no effect on a node without TYPE ${neededType}`);
  }
}

function readTarget(section: Section, keyword: string, location: Location): Setting | undefined {
  const target = section.setting(keyword);
  if (!target) section.report.error(location, `this node needs ${keyword}, the datasource that it writes to`);
  return target;
}

function readMaterialized(section: Section, location: Location): DeclaredRole {
  const hasEngine = section.last(...ENGINE_KEYWORDS) !== undefined;
  // The oldest Classic files give an engine and name no target.
  if (hasEngine && !section.setting('DATASOURCE')) {
    section.report.warn(
      location,
      'without DATASOURCE nothing is stored: the query runs each time that it is read',
    );
    return { location, role: { type: 'materialized', target: '', alterInPlace: false } };
  }
  const target = readTarget(section, 'DATASOURCE', location);
  const engine = readEngine(section, undefined, location);
  const role: PipeRole = {
    type: 'materialized',
    target: target?.value ?? '',
    derivedTarget: hasEngine ? engine : undefined,
    alterInPlace: section.choice(section.setting('DEPLOYMENT_METHOD'), ['alter']) !== undefined,
  };
  return { location, target, role };
}

function readCopy(section: Section, location: Location): DeclaredRole {
  const target = readTarget(section, 'TARGET_DATASOURCE', location);
  const mode = section.choice(section.setting('COPY_MODE', 'MODE'), ['append', 'replace']) ?? 'append';
  return {
    location,
    target,
    role: { type: 'copy', target: target?.value ?? '', mode, schedule: readSchedule(section) },
  };
}

function readSchedule(section: Section): string | undefined {
  const setting = section.setting('COPY_SCHEDULE');
  if (!setting || setting.value.toLowerCase() === '@on-demand') return undefined;
  const fields = setting.value.split(/\s+/);
  if (fields.length === 5 && isCron(fields.join(' '))) return fields.join(' ');
  section.report.error(
    setting.location,
    `COPY_SCHEDULE takes five cron fields or @on-demand, not "${setting.shown}"`,
  );
  return undefined;
}

function isCron(text: string): boolean {
  try {
    return new CronPattern(text) !== undefined;
  } catch {
    return false;
  }
}
