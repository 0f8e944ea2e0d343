import { anyToken, visibleDatasource } from '../../../auth/permissions.js';
import { seesDatasource } from '../../../auth/visibility.js';
import { datafileOf } from '../../../metadata/datafile.js';
import { detailedDatasource, listedDatasources } from '../../../metadata/datasource.js';
import type { MetadataParts } from '../../../metadata/viewer.js';
import { findDatasource } from '../../../project/find.js';
import { replyText } from '../../reply.js';
import type { Route } from '../../route.js';
import { route } from '../../route.js';

export function datasourceRoutes(parts: MetadataParts): Route[] {
  return [
    route('GET', '/v0/datasources', {
      access: anyToken,
      async handle({ viewer }) {
        const visible = [...viewer.project.datasources.values()].filter(({ name }) =>
          seesDatasource(viewer, name),
        );
        return { datasources: await listedDatasources(visible, viewer, parts) };
      },
    }),
    route('GET', '/v0/datasources/:name', {
      access(holder, asked) {
        // A datasource's own name may hold dots.
        const name = findDatasource(holder.project, asked) ? asked : asked.replace(/\.datasource$/, '');
        return { datasource: visibleDatasource(holder, name), isFile: name !== asked };
      },
      handle: ({ context, viewer, resource: { datasource, isFile } }) =>
        isFile
          ? replyText(context, datafileOf(viewer, datasource))
          : detailedDatasource(datasource, viewer, parts),
    }),
  ];
}
