import type { Api } from './api.js';
import {
  listEndpoints,
  type Parameter,
  type Pipe,
  parametersOf,
  seemsRequired,
  textOf,
} from './catalogue.js';
import { storeToken } from './session.js';
import { button, onSubmit } from './ui/controls.js';
import { fill, html } from './ui/dom.js';
import { failure, pending } from './ui/parts.js';

const LIFETIME_MINUTES = 15;

type Fixed = readonly (readonly [name: string, value: string])[];

/** What the JWT is to hold. */
interface Choice {
  /** Where a tenant column is declared. */
  readonly tenant?: string;
  readonly fixed: Fixed;
  readonly endpoints: readonly Pipe[];
}

export function openTenantDialog(api: Api, restart: () => void): void {
  const dialog = html('dialog', { 'aria-label': 'View as tenant' });
  const view = async (choice: Choice): Promise<void> => {
    storeToken('tenant', await mint(api, choice));
    restart();
  };
  const load = async (): Promise<HTMLElement> => {
    const [endpoints, { tenant_columns: columns = [] }] = await Promise.all([
      listEndpoints(api),
      api.get<{ tenant_columns?: string[] }>('v0/workspace'),
    ]);
    return tenantForm(endpoints, columns, view, () => dialog.close());
  };
  fill(
    dialog,
    html('h2', {}, 'View as tenant'),
    html(
      'p',
      {},
      `The console mints a JWT for ${LIFETIME_MINUTES} minutes, and makes every request with it.`,
    ),
    pending(load()),
  );
  dialog.addEventListener('close', () => dialog.remove());
  document.body.append(dialog);
  dialog.showModal();
}

function tenantForm(
  endpoints: readonly Pipe[],
  tenantColumns: readonly string[],
  view: (choice: Choice) => Promise<void>,
  cancel: () => void,
): HTMLElement {
  const boxes = new Map(endpoints.map((pipe) => [pipe, html('input', { type: 'checkbox' })]));
  const tenant =
    tenantColumns.length > 0 ? html('input', { 'aria-label': 'Tenant', required: true }) : undefined;
  const others = endpoints.flatMap(parametersOf).filter(({ name }) => !tenantColumns.includes(name));
  // A fixed parameter restricts only the endpoints that use it, so the others start unticked.
  const parameters = fixedParameters(others, tenant === undefined, (fixed) => {
    for (const [pipe, box] of boxes) box.checked = fixed.every(([name]) => takes(pipe, name));
  });
  const labels = [...boxes].map(([pipe, box]) => html('label', {}, box, pipe.name));
  const problem = html('div');
  const form = html(
    'form',
    {},
    tenant && html('fieldset', {}, html('legend', {}, 'Tenant'), tenant),
    parameters.element,
    html('fieldset', {}, html('legend', {}, 'May read'), html('div', { class: 'ticks' }, ...labels)),
    problem,
    html('footer', { class: 'row' }, button('Cancel', cancel), html('button', { class: 'primary' }, 'View')),
  );
  onSubmit(form, () => {
    const ticked = endpoints.filter((pipe) => boxes.get(pipe)?.checked);
    // An endpoint may ask for the tenant as a parameter too.
    const own: Fixed = tenantColumns.map((name) => [name, tenant?.value ?? '']);
    view({ tenant: tenant?.value, fixed: [...own, ...parameters.read()], endpoints: ticked }).catch((error) =>
      fill(problem, failure(error)),
    );
  });
  return form;
}

function fixedParameters(
  parameters: readonly Parameter[],
  startsWithOne: boolean,
  namesChanged: (fixed: Fixed) => void,
): { element: HTMLElement; read: () => Fixed } {
  const names = likeliestFirst(parameters);
  const rows = new Set<{ name: HTMLSelectElement; value: HTMLInputElement }>();
  const list = html('div', { class: 'fixed-parameters' });
  const read = (): Fixed => [...rows].map(({ name, value }) => [name.value, value.value]);

  function add(): void {
    const unused = names.find((name) => !read().some(([taken]) => taken === name));
    const example = parameters.find(({ name, example }) => name === unused && example !== undefined)?.example;
    const options = names.map((name) => html('option', { selected: name === unused }, name));
    const row = {
      name: html('select', { 'aria-label': 'Fixed parameter' }, ...options),
      value: html('input', { 'aria-label': 'Fixed value', required: true, value: textOf(example) }),
    };
    const remove = (): void => {
      rows.delete(row);
      line.remove();
      namesChanged(read());
    };
    const line = html(
      'div',
      { class: 'row' },
      row.name,
      '=',
      row.value,
      button('Remove', remove, { class: 'quiet' }),
    );
    row.name.addEventListener('change', () => namesChanged(read()));
    if (unused !== undefined) {
      rows.add(row);
      list.append(line);
    }
    namesChanged(read());
  }

  if (startsWithOne) add();
  else namesChanged([]);
  const legend = html('legend', {}, 'Fixed parameters');
  return { element: html('fieldset', {}, legend, list, button('Add a parameter', add)), read };
}

/** The parameter that names a tenant tends to be on every endpoint, to be required, and to be no date. */
function likeliestFirst(parameters: readonly Parameter[]): string[] {
  const scores = new Map<string, number>();
  for (const parameter of parameters) {
    const score = parameter.type.startsWith('Date') ? 0 : 10 + Number(seemsRequired(parameter));
    scores.set(parameter.name, (scores.get(parameter.name) ?? 0) + score);
  }
  return [...scores].sort(([, a], [, b]) => b - a).map(([name]) => name);
}

function takes(pipe: Pipe, name: string): boolean {
  return parametersOf(pipe).some((parameter) => parameter.name === name);
}

async function mint(api: Api, { tenant, fixed, endpoints }: Choice): Promise<string> {
  if (endpoints.length === 0) throw new Error('Tick at least one endpoint.');
  if (new Map(fixed).size < fixed.length) throw new Error('A parameter can be fixed only once.');
  const { token } = await api.post<{ token: string }>('v0/tokens', {
    name: fixed.map((pair) => pair.join('=')).join(', ') || 'console',
    tenant,
    expiration_time: String(Math.floor(Date.now() / 1000) + LIFETIME_MINUTES * 60),
    scopes: endpoints.map((pipe) => ({
      type: 'PIPES:READ',
      resource: pipe.name,
      fixed_params: Object.fromEntries(fixed.filter(([name]) => takes(pipe, name))),
    })),
  });
  return token;
}
