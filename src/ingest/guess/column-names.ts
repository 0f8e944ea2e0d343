/** Names that need no quoting in most SQL, each different from the others. */
export function columnNames(titles: readonly string[]): string[] {
  const taken = new Set<string>();
  return titles.map((title, at) => {
    const words = title.normalize('NFC').match(/[\p{L}\p{N}_]+/gu) ?? [`column_${at + 1}`];
    const stem = words.join('_').replace(/^\d/, 'c_$&');
    let name = stem;
    for (let count = 2; taken.has(name); count++) name = `${stem}_${count}`;
    taken.add(name);
    return name;
  });
}
