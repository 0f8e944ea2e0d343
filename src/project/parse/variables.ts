const VARIABLE = /\$(?:\$|([A-Za-z_]\w*)|\{([A-Za-z_]\w*)\})/g;

/** Fills in `$NAME` and `${NAME}`. An unset name stays as written, and `$$` becomes `$`. */
export function substitute(text: string, variables: ReadonlyMap<string, string> | undefined): string {
  return replaceVariables(text, variables, '$');
}

/** As `substitute`, but `$$` survives until the project's own variables are filled in. */
export function substituteInclude(text: string, variables: ReadonlyMap<string, string>): string {
  return replaceVariables(text, variables, '$$');
}

function replaceVariables(
  text: string,
  variables: ReadonlyMap<string, string> | undefined,
  dollar: string,
): string {
  return text.replace(VARIABLE, (written, bare?: string, braced?: string) => {
    const name = bare ?? braced;
    return name === undefined ? dollar : (variables?.get(name) ?? written);
  });
}
