/** A table with 1 at the byte of each of these ASCII characters, for a loop that a Set would slow. */
export function byteSet(characters: string): Uint8Array {
  return Uint8Array.from({ length: 256 }, (_, byte) =>
    Number(characters.includes(String.fromCharCode(byte))),
  );
}
