import { healthBanner } from './health.js';
import { currentRoute, linkTo } from './route.js';
import { findSection, sectionsFor } from './sections.js';
import { clearToken, type UserSession } from './session.js';
import { openTenantDialog } from './tenant.js';
import { button } from './ui/controls.js';
import { fill, html } from './ui/dom.js';
import { badge, brand, failure, loading, page } from './ui/parts.js';
import { themeButton } from './ui/theme.js';

/** The top bar and the view under it, for one session. */
export class Shell {
  private readonly navigation = html('nav', { 'aria-label': 'Sections' });
  private readonly main = html('main', {}, loading());
  private currentView = new AbortController();

  /** `restart` is called when the token has changed. */
  constructor(
    private readonly session: UserSession,
    private readonly restart: () => void,
  ) {
    const banner = session.isViewingAsTenant ? this.tenantBanner() : session.isAdmin && healthBanner();
    fill(document.body, this.topBar(), banner, this.main);
  }

  async show(movesFocus: boolean): Promise<void> {
    this.close();
    this.currentView = new AbortController();
    const { signal } = this.currentView;
    const { api, isAdmin, claims } = this.session;
    const route = currentRoute();
    const section = findSection(route.section, claims);
    const links = sectionsFor(claims).map(({ id, title }) =>
      html('a', { href: linkTo(id), 'aria-current': id === section.id && 'page' }, title),
    );
    fill(this.navigation, ...links);
    document.title = `${route.name ?? section.title} · pipegate`;
    this.main.ariaBusy = 'true';
    const content = await section
      .view({ api: api.until(signal), isAdmin, route, signal })
      .catch((error) => page(failure(error, () => this.show(true))));
    if (signal.aborted) return;
    this.main.ariaBusy = null;
    fill(this.main, content);
    content.querySelector('[aria-current]')?.scrollIntoView({ block: 'nearest' });
    if (movesFocus) content.querySelector('h1')?.focus();
  }

  close(): void {
    this.currentView.abort();
  }

  private topBar(): HTMLElement {
    const { api, isAdmin, claims } = this.session;
    const name = claims ? (claims.sub ?? claims.name ?? 'JWT') : 'static token';
    const actions = html(
      'div',
      { class: 'row' },
      isAdmin && button('View as tenant', () => openTenantDialog(api, this.restart)),
      badge(isAdmin ? 'admin' : String(name)),
      themeButton(),
      button('Sign out', () => this.signOut('own'), { class: 'quiet' }),
    );
    return html('header', { class: 'top-bar row' }, brand(), this.navigation, actions);
  }

  private tenantBanner(): HTMLElement {
    const { name, exp = 0 } = this.session.claims ?? {};
    const until = new Date(exp * 1000).toLocaleTimeString([], { timeStyle: 'short' });
    return html(
      'aside',
      { class: 'banner row', 'aria-label': 'Tenant' },
      html('span', {}, 'Viewing as ', html('strong', {}, name), `, with a JWT that ends at ${until}.`),
      button('Back to admin', () => this.signOut('tenant')),
    );
  }

  private signOut(slot: 'own' | 'tenant'): void {
    clearToken(slot);
    this.restart();
  }
}
