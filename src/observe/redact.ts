const TOKEN_SHAPED = /eyJ[\w.-]{16,}|(?<=token(?:=|%3D))[^&\s]+/gi;
const LONGEST_LOGGED_TEXT = 2000;
const SHORTEST_SECRET = 6;

/** Makes a caller's text fit for a log: callers do put tokens where they do not belong. */
export function createRedactor(secrets: readonly string[]): (text: string) => string {
  const spellings = secrets
    .filter((secret) => secret.length >= SHORTEST_SECRET)
    .flatMap((secret) => [...new Set([secret, encodeURIComponent(secret.toWellFormed())])]);
  return (text) =>
    spellings
      .reduce((rest, secret) => rest.replaceAll(secret, '[hidden]'), text)
      .replace(TOKEN_SHAPED, '[hidden]')
      .slice(0, LONGEST_LOGGED_TEXT);
}
