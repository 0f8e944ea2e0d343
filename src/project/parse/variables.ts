const VARIABLE = /\$(?:\$|([A-Za-z_]\w*)|\{([A-Za-z_]\w*)\})/g;

/** Fills in `$NAME` and `${NAME}`. An unset name stays as written, and `$$` becomes `dollar`. */
export function substitute(
  text: string,
  variables: ReadonlyMap<string, string> | undefined,
  dollar = '$',
): string {
  return text.replace(VARIABLE, (written, bare?: string, braced?: string) => {
    const name = bare ?? braced;
    return name === undefined ? dollar : (variables?.get(name) ?? written);
  });
}
