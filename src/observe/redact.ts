const TOKEN_SHAPED = /eyJ[\w.-]{16,}|(?<=token(?:=|%3D))[^&\s]+/gi;
const MAX_LOGGED_TEXT_LENGTH = 2000;
const MIN_SECRET_LENGTH = 6;

/** Hides secrets and tokens in untrusted text, and truncates it: callers do put tokens where they do not belong. */
export function createRedactor(secrets: readonly string[]): (text: string) => string {
  const spellings = secrets
    .filter((secret) => secret.length >= MIN_SECRET_LENGTH)
    .flatMap((secret) => [...new Set([secret, encodeURIComponent(secret.toWellFormed())])]);
  return (text) =>
    spellings
      .reduce((rest, secret) => rest.replaceAll(secret, '[hidden]'), text)
      .replace(TOKEN_SHAPED, '[hidden]')
      .slice(0, MAX_LOGGED_TEXT_LENGTH);
}
