import type { App } from '../app.js';
import { authenticate } from '../authenticate.js';
import type { Services } from '../context.js';
import { JSON_TYPE, reply } from '../reply.js';
import { analyse } from '../upload/analysis.js';
import { requireCreateScope } from '../upload/import-target.js';
import { readUpload } from '../upload/read-upload.js';
import { UploadSlots } from '../upload/slots.js';
import { noSource, sourceOf } from '../upload/source.js';

export function analyzeRoutes(app: App, services: Services): void {
  const slots = new UploadSlots();

  app.post('/v0/analyze', async (context) => {
    const grant = await authenticate(context, services);
    requireCreateScope(grant);
    return slots.within(grant, async () => {
      const source = await sourceOf(await readUpload(context, services), grant, services);
      if (!source) throw noSource();
      return reply(context, await source.open(analyse, { signal: context.req.raw.signal }), JSON_TYPE);
    });
  });
}
