import { z } from 'zod';
import { GatewayError } from '../../base/error.js';
import { tryParseJson } from '../../base/json.js';

export interface JsonSchema {
  readonly type?: string;
  readonly nullable?: boolean;
  readonly description?: string;
  readonly default?: unknown;
  readonly enum?: readonly (string | number | boolean | null)[];
  readonly items?: JsonSchema;
  readonly anyOf?: readonly JsonSchema[];
  readonly 'x-prefixItems'?: readonly JsonSchema[];
  readonly properties?: readonly (readonly [string, JsonSchema])[];
  readonly required?: readonly string[];
  readonly additionalProperties?: JsonSchema;
}

const JSON_SCHEMA: z.ZodType<JsonSchema> = z.lazy(() =>
  z
    .object({
      type: z.string(),
      nullable: z.boolean(),
      description: z.string(),
      default: z.unknown(),
      enum: z.array(z.union([z.string(), z.number(), z.boolean(), z.null()])),
      items: JSON_SCHEMA,
      anyOf: z.array(JSON_SCHEMA),
      'x-prefixItems': z.array(JSON_SCHEMA),
      // As pairs, since a record would lose a column named __proto__.
      properties: z
        .preprocess((value) => Object.entries(Object(value)), z.array(z.tuple([z.string(), JSON_SCHEMA])))
        .optional(),
      required: z.array(z.string()),
      additionalProperties: JSON_SCHEMA,
    })
    .partial(),
);

const PARAMETER = z.object({
  name: z.string(),
  required: z.boolean(),
  description: z.string().optional(),
  'x-type': z.string(),
  schema: JSON_SCHEMA.default({}),
});

const RESULT = z.object({ properties: z.object({ data: z.object({ items: JSON_SCHEMA }) }) });

const OPERATION = z
  .object({
    operationId: z.string(),
    description: z.string().optional(),
    parameters: z.array(PARAMETER),
    responses: z.object({
      200: z.object({ content: z.object({ 'application/json': z.object({ schema: RESULT }) }) }),
    }),
  })
  .transform(({ operationId, description, parameters, responses }) => ({
    name: operationId,
    description,
    parameters,
    row: responses[200].content['application/json'].schema.properties.data.items,
  }));

const DOCUMENT = z.object({ paths: z.record(z.string(), z.object({ get: OPERATION })) });

export type Parameter = z.output<typeof PARAMETER>;
export type Endpoint = z.output<typeof OPERATION>;

/** The endpoints in a gateway's OpenAPI document. */
export function readDocument(text: string): Endpoint[] {
  const { data, error: cause } = DOCUMENT.safeParse(tryParseJson(text));
  if (data) return Object.values(data.paths).map(({ get }) => get);
  const message = "/v0/pipes/openapi.json did not give pipegate's OpenAPI document";
  throw new GatewayError('upstream_failed', message, { cause });
}
