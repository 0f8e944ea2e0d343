import { ApiError } from './api.js';
import { clearToken, openSession, signInFromLink, storeToken } from './session.js';
import { Shell } from './shell.js';
import { signInPage } from './sign-in.js';
import { fill, html } from './ui/dom.js';
import { failure, loading } from './ui/parts.js';
import { applyTheme } from './ui/theme.js';

function run(): void {
  let shell: Shell | undefined;

  async function start(signIn: () => unknown = () => {}): Promise<void> {
    shell?.close();
    shell = undefined;
    fill(document.body, html('main', {}, loading()));
    try {
      await signIn();
    } catch (error) {
      return askForToken(error);
    }
    try {
      const session = await openSession();
      if (!session) return askForToken();
      shell = new Shell(session, start);
      await shell.show(false);
    } catch (error) {
      if (error instanceof ApiError && error.status === 403) return askForToken(error);
      fill(
        document.body,
        html(
          'main',
          { class: 'sign-in' },
          failure(error, () => start()),
        ),
      );
    }
  }

  function askForToken(error?: unknown): void {
    clearToken('own');
    fill(
      document.body,
      signInPage(error, (token) => start(() => storeToken('own', token))),
    );
    document.querySelector('input')?.focus();
  }

  addEventListener('hashchange', () => {
    if (/^#(token|code)=/.test(location.hash)) start(signInFromLink);
    else shell?.show(true);
  });
  addEventListener('keydown', focusSearch);
  start(signInFromLink);
  applyTheme();
}

function focusSearch(event: KeyboardEvent): void {
  if (event.key !== '/' || document.activeElement?.matches('input, textarea, select')) return;
  event.preventDefault();
  document.querySelector<HTMLElement>('[type=search]')?.focus();
}

run();
