const STRING = `("[^"]*"|'[^']*')`;

/** `{{ tb_secret("NAME") }}`, with an optional default. */
export const SECRET_PATTERN = String.raw`\{\{\s*tb_secret\(\s*${STRING}\s*(?:,\s*(?:default\s*=\s*)?${STRING}\s*)?(?:,\s*)?\)\s*\}\}`;

/** Fills in each `tb_secret` of a setting. `missing` names those with neither a value nor a default. */
export function resolveSecrets(
  written: string,
  secrets: ReadonlyMap<string, string> | undefined,
): { value: string; missing: string[] } {
  const missing: string[] = [];
  const value = written.replace(new RegExp(SECRET_PATTERN, 'g'), (tag, quoted: string, fallback?: string) => {
    const name = quoted.slice(1, -1);
    const found = secrets?.get(name) ?? fallback?.slice(1, -1);
    if (found === undefined) missing.push(name);
    return found ?? tag;
  });
  return { value, missing };
}
