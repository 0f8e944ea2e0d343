import { seesDatasource, visibleDatasource } from '../../auth/visibility.js';
import { datafileOf } from '../../metadata/datafile.js';
import { detailedDatasource, listedDatasources } from '../../metadata/datasource.js';
import { viewerOf } from '../../metadata/viewer.js';
import { findDatasource } from '../../project/find.js';
import type { App } from '../app.js';
import type { Services } from '../context.js';
import { replyJson, replyText } from '../reply.js';

export function datasourceRoutes(app: App, services: Services): void {
  app.get('/v0/datasources', async (context) => {
    const viewer = await viewerOf(context, services);
    const visible = [...viewer.project.datasources.values()].filter(({ name }) =>
      seesDatasource(viewer, name),
    );
    return replyJson(context, { datasources: await listedDatasources(visible, viewer, services) });
  });

  app.get('/v0/datasources/:name', async (context) => {
    const viewer = await viewerOf(context, services);
    const asked = context.req.param('name');
    // A datasource's own name may hold dots.
    const name = findDatasource(viewer.project, asked) ? asked : asked.replace(/\.datasource$/, '');
    const datasource = visibleDatasource(viewer, name);
    if (name !== asked) return replyText(context, datafileOf(viewer, datasource));
    return replyJson(context, await detailedDatasource(datasource, viewer, services));
  });
}
