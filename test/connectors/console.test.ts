import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { type Browser, chromium, type Page } from 'playwright-core';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { Up } from '../../harness/cluster/up.js';
import { cluster, view } from '../../harness/stories/scaling-story.js';
import { eventually } from '../../harness/system/eventually.js';

const MARKUP = '<img src=x onerror=alert(1)>';
const PRICES = `SELECT a.category, count(*) AS bids, max(b.price) AS highest
FROM bids b JOIN auctions a ON a.id = b.auction
GROUP BY a.category`;
const CHANNELS = 'SELECT channel, count(*) AS bids FROM bids GROUP BY channel ORDER BY bids DESC LIMIT 4';
const source = (table: string, stored: boolean) => `
apiVersion: weir.dev/v1alpha1
kind: StreamSource
metadata: { name: ${table}s }
spec:
  clusterRef: { name: shop }
  stored: ${stored}
  connector: { nexmark: { table: ${table}, eventsPerSecond: 200 } }
`;

const up = new Up();
let browser: Browser;

/** A page on which any script error, breach of the policy, dialog or request to another origin fails the test. */
async function open(origin = up.http): Promise<Page> {
  const page = await browser.newPage({ locale: 'en-GB', viewport: { width: 1320, height: 720 } });
  const faults: string[] = [];
  page.setDefaultTimeout(120_000);
  page.on('pageerror', (error) => faults.push(error.message));
  page.on('dialog', (dialog) => faults.push(dialog.message()));
  page.on('request', (request) => request.url().startsWith(`${origin}/`) || faults.push(request.url()));
  page.on('console', (message) => message.location().url.includes('/console/api/') || faults.push(message.text()));
  onTestFinished(async () => {
    await page.close();
    expect(faults).toEqual([]);
  });
  await page.goto(origin);
  return page;
}

async function picture(page: Page, name: string): Promise<void> {
  const folder = process.env.WEIR_SCREENSHOTS;
  for (const colorScheme of folder ? (['dark', 'light'] as const) : []) {
    await page.emulateMedia({ colorScheme });
    await page.screenshot({ path: join(folder, `${name}-${colorScheme}.png`), fullPage: true, animations: 'disabled' });
  }
}

const card = (page: Page, name: string) => page.getByRole('region', { name });
const visit = (page: Page, name: string) =>
  page.getByRole('navigation').getByRole('link', { name, exact: true }).click();
const column = (page: Page, name: string, position: number) =>
  card(page, name).locator(`td:nth-child(${position})`).allTextContents();

beforeAll(async () => {
  up.write('cluster.yaml', cluster(1));
  await up.start();
  browser = await chromium.launch({
    executablePath: execFileSync('which', ['chromium'], { encoding: 'utf8' }).trim(),
    args: ['--disable-gpu', '--disable-quic', '--disable-background-networking', '--disable-component-update'],
  });
});
afterAll(() => Promise.all([browser?.close(), up.remove()]));

test('a new cluster says that nothing runs, in light and in dark', async () => {
  const page = await open();
  await card(page, 'Relations').getByText('Nothing runs yet').waitFor();
  const background = () => page.evaluate(() => getComputedStyle(document.body).backgroundColor);
  const light = await background();
  await page.emulateMedia({ colorScheme: 'dark' });
  expect(await background()).not.toBe(light);
  await picture(page, 'empty');
  expect((await fetch(up.http)).headers.get('content-security-policy')).toMatch(/^default-src 'none';(?!.*unsafe)/);
});

test('open pages follow a rescale: pods, vnodes, actors, the command, and a preview that goes on', async () => {
  const [overview, detail] = [await open(), await open()];
  const objects = [source('bid', false), source('auction', true), view('category-prices', PRICES)];
  up.write('views.yaml', [...objects, view('top-channels', CHANNELS)].join('---'));
  await up.printed(/category-prices +Ready/);
  await visit(detail, 'category_prices');
  await detail.getByRole('button', { name: /Join/ }).click();
  await detail
    .getByRole('region', { name: /^Fragment \d/ })
    .getByText(/Join/)
    .waitFor();
  const vnodes = async () => (await column(detail, 'Fragment ', 3)).map(Number).sort();
  const bids = async () => (await column(detail, 'Live preview', 2)).reduce((sum, text) => sum + Number(text), 0);
  expect(await vnodes()).toEqual([256]);

  up.write('cluster.yaml', cluster(2));
  await eventually(async () => expect(await vnodes()).toEqual([128, 128]), 120_000);
  await card(overview, 'Barrier commands')
    .getByText(/RescheduleFragment \d+ vnodes moved/)
    .first()
    .waitFor();
  await eventually(async () => {
    const pods = await card(overview, 'Compute pods').getByRole('listitem').allInnerTexts();
    const shown = pods.map((text) =>
      /^(\S+)\s+Serving\s+([\d,]+) vnodes/.exec(text).slice(1).join(' ').replace(',', ''),
    );
    expect(shown).toEqual(
      (await up.sql("SELECT name || ' ' || vnodes FROM rw_catalog.rw_worker_nodes ORDER BY 1")).flat(),
    );
  });
  const before = await bids();
  await eventually(async () => expect(await bids()).toBeGreaterThan(before));
  await card(overview, 'Throughput')
    .getByText(/^[1-9][\d.]*K? rows\/s/)
    .waitFor();
  await detail.getByRole('button', { name: /Join [1-9][\d.]*K? rows\/s/ }).waitFor();
  await overview.getByText('no recoveries').waitFor();
  await picture(overview, 'overview');
  await picture(detail, 'view');
  await overview.setViewportSize({ width: 390, height: 800 });
  await eventually(async () => expect(await overview.evaluate(() => document.documentElement.scrollWidth)).toBe(390));
  await picture(overview, 'narrow');
  up.write('cluster.yaml', cluster(1));
  await eventually(async () => expect(await vnodes()).toEqual([256]), 120_000);
});

test('names, values and errors that hold markup are shown as text', async () => {
  await up.sql(`CREATE TABLE notes (note text);
    CREATE MATERIALIZED VIEW "${MARKUP}" AS SELECT note AS "<b>", note::int AS n FROM notes`);
  await up.sql(`INSERT INTO notes VALUES ('${MARKUP}')`);
  const page = await open();
  await visit(page, MARKUP);
  await eventually(async () =>
    expect(await card(page, 'Live preview').locator('td').allTextContents()).toEqual([MARKUP, 'NULL']),
  );
  await card(page, 'Row errors').getByText(MARKUP).waitFor();
  expect(await page.getByRole('heading', { level: 1 }).textContent()).toBe(MARKUP);
  expect(await page.locator('main img, main b').count()).toBe(0);
  await picture(page, 'markup');
  await up.sql(`DROP MATERIALIZED VIEW "${MARKUP}"`);
  await page.getByText('There is no such relation').waitFor();
});

test('under another name it asks for a login, and then keeps to the rights of the user', async () => {
  await up.sql("CREATE USER reader PASSWORD 'letmein'");
  // Chromium itself takes this name to loopback.
  const page = await open(up.http.replace('127.0.0.1', 'weir.localhost'));
  await page.getByRole('button', { name: 'Log in' }).click();
  await page.getByText('Password authentication failed for user "root".').waitFor();
  await picture(page, 'login');
  await page.getByLabel('User').fill('reader');
  await page.getByLabel('Password').fill('letmein');
  await page.keyboard.press('Enter');
  await card(page, 'Barrier commands').getByText('For superusers only').waitFor();
  await page.reload();
  await visit(page, 'notes');
  await page.getByText('You may not read these rows').waitFor();
  await page.getByRole('button', { name: 'Log out' }).click();
  await page.getByRole('heading', { name: 'Log in to Weir' }).waitFor();
});

test('when the cluster stops, the page says so and keeps what it last saw', async () => {
  const page = await open();
  await card(page, 'Relations').getByText('notes').waitFor();
  await up.stop();
  await page.getByRole('alert').getByText('Connection lost.').waitFor();
  expect(await card(page, 'Relations').getByText('notes').isVisible()).toBe(true);
  await picture(page, 'offline');
});
