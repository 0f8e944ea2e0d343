import { ulid } from 'ulid';
import type { JobParts } from '../../jobs/parts.js';
import { existingDatasource } from '../../project/find.js';
import type { Project } from '../../project/project.js';
import type { SourceRun } from '../connectors.js';
import { SettingsError, tryResolveSettings } from '../settings.js';
import { registerCodecs } from './codecs.js';
import { messageFormatOf, messageRows } from './message-rows.js';
import { TopicReader } from './reader.js';

const SUBSCRIPTION = ['KAFKA_BOOTSTRAP_SERVERS', 'KAFKA_TOPIC', 'KAFKA_GROUP_ID'];

/** Feeds a datasource from its topic until the run is stopped. */
export async function readTopic(run: SourceRun, { coordinator, ingestor, secrets }: JobParts): Promise<void> {
  const project = coordinator.live.current ?? coordinator.live.project();
  const datasource = existingDatasource(project, run.datasource);
  const format = messageFormatOf(run.settings, datasource);
  const reader = new TopicReader(run, (batch, token) =>
    ingestor.appendRows(datasource, (now) => messageRows(batch, now, format), { importId: ulid(), token }),
  );
  refuseSharedGroup(run, project, secrets);
  registerCodecs();
  await reader.read();
}

/** The error is retryable, not a `SettingsError`, because a change to the other datasource can fix it. */
function refuseSharedGroup(run: SourceRun, project: Project, secrets: JobParts['secrets']): void {
  for (const { name, connector } of project.datasources.values()) {
    if (name === run.datasource) continue;
    const other = tryResolveSettings(project, connector, secrets);
    if (other instanceof SettingsError) continue;
    if (SUBSCRIPTION.every((keyword) => other.get(keyword) === run.settings.get(keyword)))
      throw new Error(
        `"${name}" has the same topic and group, so each would get only some messages. Change a KAFKA_GROUP_ID`,
      );
  }
}
