/** JSON as it was written: integers are exact, `1.0` is a float, and members keep their order. */
export type JsonValue = null | boolean | bigint | number | string | JsonValue[] | Map<string, JsonValue>;
