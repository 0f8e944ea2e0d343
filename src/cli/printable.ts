/** What a terminal would obey instead of showing: controls, and the marks that reorder text. */
const OBEYED = /[\p{Cc}\p{Bidi_Control}]/gu;

const SHORT_ESCAPES: Readonly<Record<string, string>> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' };

/** One line that is safe to print. The escapes are JSON's, so a JSON string keeps its value. */
export function printable(text: string): string {
  return text.replace(
    OBEYED,
    (character) => SHORT_ESCAPES[character] ?? `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

/** As `printable`, but line breaks and tabs stay. */
export function printableLines(text: string): string {
  return text.replace(/[^\n\t]+/g, printable);
}
