import { seesPipe, visiblePipe } from '../../auth/visibility.js';
import { datafileOf } from '../../metadata/datafile.js';
import { explain, explainable } from '../../metadata/explain.js';
import { detailedPipe, listedPipe, type PipeSelection } from '../../metadata/pipe.js';
import { viewerOf } from '../../metadata/viewer.js';
import type { App } from '../app.js';
import type { Services } from '../context.js';
import { readParameters } from '../read-parameters.js';
import { replyJson, replyText } from '../reply.js';

/** These come before the endpoints, which take every other `<name>.<extension>`. */
export function pipeRoutes(app: App, services: Services): void {
  app.get('/v0/pipes', async (context) => {
    const viewer = await viewerOf(context, services);
    const selection = selectionOf(context.get('state').query);
    const pipes = [];
    // One at a time, so that describing a large project does not fill the queue.
    for (const pipe of viewer.project.pipes.values()) {
      if (seesPipe(viewer, pipe.name)) pipes.push(await listedPipe(pipe, viewer, services, selection));
    }
    return replyJson(context, { pipes });
  });

  app.get('/v0/pipes/:name{[^/.]+}', async (context) => {
    const viewer = await viewerOf(context, services);
    const pipe = visiblePipe(viewer, context.req.param('name'));
    return replyJson(context, await detailedPipe(pipe, viewer, services));
  });

  app.get('/v0/pipes/:file{[^/]+\\.pipe}', async (context) => {
    const viewer = await viewerOf(context, services);
    const pipe = visiblePipe(viewer, context.req.param('file').replace(/\.pipe$/, ''));
    return replyText(context, datafileOf(viewer, pipe));
  });

  for (const path of ['/v0/pipes/:name/explain', '/v0/pipes/:name/nodes/:node/explain'] as const) {
    app.on(['GET', 'POST'], path, async (context) => {
      const viewer = await viewerOf(context, services);
      const explained = explainable(viewer, context.req.param('name'), context.req.param('node'));
      const parameters = await readParameters(context, services.limits);
      return replyJson(context, await explain(explained, parameters, viewer, services));
    });
  }
}

function selectionOf(query: URLSearchParams): PipeSelection {
  return {
    attrs: namesIn(query, 'attrs'),
    nodeAttrs: namesIn(query, 'node_attrs'),
    dependencies: /^(true|1)$/i.test(query.get('dependencies') ?? ''),
  };
}

function namesIn(query: URLSearchParams, parameter: string): string[] | undefined {
  return (
    query
      .getAll(parameter)
      .join()
      .match(/[^,\s]+/g) ?? undefined
  );
}
