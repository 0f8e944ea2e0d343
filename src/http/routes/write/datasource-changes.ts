import { changeableDatasource, checkRename, droppableDatasource } from '../../../auth/permissions.js';
import { GatewayError, invalidParameter } from '../../../base/error.js';
import type { Deployer } from '../../../deploy/deployer.js';
import { detailedDatasource } from '../../../metadata/datasource.js';
import type { MetadataParts } from '../../../metadata/viewer.js';
import type { ParameterReader } from '../../parameters.js';
import { flag, required, text } from '../../parameters.js';
import { replyEmpty } from '../../reply.js';
import type { Route } from '../../route.js';
import { route } from '../../route.js';

/** The Data Sources API removes a TTL or the indexes by these values. */
const removable: ParameterReader<string | undefined> = (value) =>
  value === 'false' || value === '0' ? '' : value;
const ALTERABLE = { schema: text, description: text, ttl: removable, indexes: removable };

/** Alter, rename and drop, for the datasources that were made through the API. */
export function datasourceChangeRoutes(parts: MetadataParts & { readonly deployer: Deployer }): Route[] {
  const { deployer } = parts;
  return [
    route('POST', '/v0/datasources/:name/alter', {
      access: changeableDatasource,
      parameters: { ...ALTERABLE, dry: flag },
      async handle({ resource, parameters, values: { dry, ...alteration } }) {
        const names = Object.keys(ALTERABLE).join(', ');
        const unknown = [...parameters.keys()].find((name) => /^(engine|kafka_)/.test(name));
        if (unknown) throw invalidParameter(unknown, `"${unknown}" cannot be altered. Give ${names}`);
        if (Object.values(alteration).every((value) => value === undefined))
          throw new GatewayError('invalid_parameter', `Give at least one of ${names}`);
        return { operations: await deployer.changeByApi((api) => api.alter(resource.name, alteration, dry)) };
      },
    }),
    route('PUT', '/v0/datasources/:name', {
      access: changeableDatasource,
      parameters: { name: required('Give the new name, as in ?name=trades') },
      async handle({ viewer, resource, values }) {
        checkRename(viewer, resource.name, values.name);
        const datasource = await deployer.changeByApi((api) => api.rename(resource.name, values.name));
        return detailedDatasource(datasource, { ...viewer, project: parts.live.project() }, parts);
      },
    }),
    route('DELETE', '/v0/datasources/:name', {
      access: droppableDatasource,
      handle: ({ context, resource }) =>
        deployer.changeByApi((api) => api.drop(resource.name)).then(() => replyEmpty(context, 204)),
    }),
  ];
}
