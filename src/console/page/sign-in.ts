import { onSubmit } from './ui/controls.js';
import { html } from './ui/dom.js';
import { brand, failure } from './ui/parts.js';

export function signInPage(error: unknown, signIn: (token: string) => void): HTMLElement {
  const token = html('input', { type: 'password', autocomplete: 'off', required: true });
  const form = html(
    'form',
    { class: 'card' },
    brand(),
    html('h1', {}, 'Sign in to the console'),
    html('p', {}, 'Use the admin token, a static token or a JWT. You will see what that token may see.'),
    error !== undefined && failure(error),
    html('label', { class: 'field' }, 'Token', token),
    html('button', { class: 'primary' }, 'Sign in'),
    html('small', {}, html('code', {}, 'pipegate token --admin'), ' prints the admin token.'),
  );
  onSubmit(form, () => signIn(token.value.trim()));
  return html('main', { class: 'sign-in' }, form);
}
