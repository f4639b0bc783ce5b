import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { documentedSeries } from '../../../harness/rigs/metrics-page.js';

const textsUnder = (folder: string, ending: RegExp) =>
  readdirSync(folder, { recursive: true, encoding: 'utf8' })
    .filter((name) => ending.test(name))
    .map((name) => readFileSync(join(folder, name), 'utf8'));
const namesIn = (texts: string[], pattern: RegExp) => [...new Set(texts.flatMap((text) => text.match(pattern) ?? []))];

test('the manual has a row for each series in the source, and for no other', () => {
  const sources = ['engine', 'operator']
    .flatMap((folder) => textsUnder(folder, /\.ts$/))
    .filter((text) => text.includes("from 'prom-client'"));
  expect([...documentedSeries().keys()].sort()).toEqual(namesIn(sources, /(?<=')weir_\w+(?=')/g).sort());
});

test('the manual has each alert, and the alerts and the dashboard read only series that exist', () => {
  const charts = textsUnder('charts/weir-operator', /(alerts\.yaml|dashboards.weir\.json)$/);
  const read = namesIn(charts, /\bweir_(?!cluster\b)\w+/g).map((name) => name.replace(/_(bucket|sum|count)$/, ''));
  expect([...documentedSeries().keys()]).toEqual(expect.arrayContaining(read));
  const page = readFileSync('docs/metrics.md', 'utf8');
  expect(namesIn([page], /(?<=^\| `)Weir\w+/gm).sort()).toEqual(namesIn(charts, /(?<=alert: )\w+/g).sort());
});
