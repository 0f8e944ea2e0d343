import { chromium } from 'playwright-core';
import { expect, onTestFinished } from 'vitest';
import { findProgram } from '../support/programs.js';

/** Chromium is very slow on a loaded machine. */
export const IN_A_BROWSER = { timeout: 180_000 };

export function launch() {
  return chromium.launch({
    executablePath: findProgram('chromium'),
    args: ['--disable-gpu', '--disable-quic', '--disable-background-networking'],
  });
}

/** A tab of its own. The test fails if the page throws, breaks its policy or reaches for another origin. */
export async function openTab(browser, url, { origins = [new URL(url).origin], ...options } = {}) {
  const context = await browser.newContext({ viewport: { width: 1280, height: 900 }, ...options });
  const faults = [];
  await context.route(
    (address) => !origins.includes(address.origin),
    (route) => {
      faults.push(route.request().url());
      return route.abort();
    },
  );
  const page = await context.newPage();
  page.setDefaultTimeout(45_000);
  page.on('pageerror', (error) => faults.push(error.stack));
  page.on('console', (message) => {
    if (/Content.Security.Policy|Trusted/i.test(message.text())) faults.push(message.text());
  });
  onTestFinished(async () => {
    await context.close();
    expect(faults).toEqual([]);
  });
  await page.goto(url);
  return page;
}

export function eventually(read) {
  return expect.poll(read, { timeout: 45_000, interval: 25 });
}

/** Goes to a fragment, and waits until its view has replaced the last one. */
export async function visit(page, fragment) {
  const last = await page.locator('main .page').elementHandle();
  await page.evaluate((hash) => location.assign(hash), fragment);
  await last.waitForElementState('hidden');
}

export function press(page, name, role = 'button') {
  return page.getByRole(role, { name, exact: true }).click();
}

export function field(page, name) {
  return page.getByLabel(name, { exact: true });
}

/** The text of each cell, by row. */
export function cells(scope) {
  return scope
    .locator('.table tbody tr')
    .evaluateAll((rows) => rows.map((row) => [...row.cells].map((cell) => cell.textContent)));
}
