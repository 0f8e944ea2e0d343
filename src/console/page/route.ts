/** The fragment, `#/<section>/<name>?<state>`. No server sees it, so parameters stay out of logs. */
export interface HashRoute {
  readonly section: string;
  readonly name?: string;
  readonly state: URLSearchParams;
}

export function currentRoute(): HashRoute {
  const [, section = '', name, state] = /^#\/([^/?]*)(?:\/([^?]*))?(?:\?(.*))?$/.exec(location.hash) ?? [];
  return { section, name: name ? decode(name) : undefined, state: new URLSearchParams(state) };
}

export function linkTo(section: string, name?: string, state = new URLSearchParams()): string {
  return `#/${section}${name ? `/${encodeURIComponent(name)}` : ''}${state.size > 0 ? `?${state}` : ''}`;
}

export function decode(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}
