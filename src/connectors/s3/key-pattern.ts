const WILDCARDS: Readonly<Record<string, string>> = {
  '**/': '(?:.*/)?',
  '**': '.*',
  '*': '[^/]*',
  '?': '[^/]',
};

export interface KeyPattern {
  /** What every matching key starts with. */
  readonly prefix: string;
  readonly matches: (key: string) => boolean;
}

/** A path with no wildcard names one object, or a folder with everything below it. */
export function keyPattern(path: string): KeyPattern {
  const prefix = path.replace(/[*?].*/s, '');
  if (prefix === path) {
    const folder = path.replace(/[^/]$/, '$&/');
    return { prefix, matches: (key) => key === path || key.startsWith(folder) };
  }
  const source = path.replace(/\*\*\/|\*\*|[*?$()+.[\\\]^{|}]/g, (sign) => WILDCARDS[sign] ?? `\\${sign}`);
  const pattern = new RegExp(`^${source}$`, 'su');
  return { prefix, matches: (key) => pattern.test(key) };
}
