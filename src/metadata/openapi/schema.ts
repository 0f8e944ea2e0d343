/** The part of OpenAPI 3.0's Schema Object that we write. */
export interface Schema {
  readonly type?: 'string' | 'integer' | 'number' | 'boolean' | 'array' | 'object';
  readonly nullable?: boolean;
  readonly description?: string;
  readonly format?: string;
  readonly enum?: readonly unknown[];
  readonly default?: unknown;
  readonly minimum?: number;
  readonly maximum?: number;
  readonly items?: Schema;
  readonly minItems?: number;
  readonly maxItems?: number;
  readonly properties?: Readonly<Record<string, Schema>>;
  readonly required?: readonly string[];
  readonly additionalProperties?: Schema;
  readonly anyOf?: readonly Schema[];
  /** A tuple's members in order, which 3.0 cannot say. */
  readonly 'x-prefixItems'?: readonly Schema[];
}

export function anyOf(schemas: readonly Schema[]): Schema {
  const distinct = [...new Map(schemas.map((schema) => [JSON.stringify(schema), schema])).values()];
  return distinct.length > 1 ? { anyOf: distinct } : (distinct[0] ?? {});
}

export function objectOf(
  members: readonly (readonly [string, Schema])[],
  required: readonly string[] = members.map(([name]) => name),
): Schema {
  return {
    type: 'object',
    properties: Object.fromEntries(members),
    // 3.0 allows neither an empty list nor a repeated name.
    ...(required.length > 0 && { required: [...new Set(required)] }),
  };
}
