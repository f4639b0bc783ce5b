import { readFileSync } from 'node:fs';

/** The rows of docs/metrics.md, by series. */
export function documentedSeries(): Map<string, { type: string; labels: string[] }> {
  const page = readFileSync(new URL('../../docs/metrics.md', import.meta.url), 'utf8');
  const namesIn = (text: string) => [...text.matchAll(/`(\w+)`/g)].map(([, name]) => name);
  const ofActors = namesIn(/^\*Actor\* stands for (.*?)\./ms.exec(page)[1]);
  const rows = [...page.matchAll(/^\| `(weir_\w+)` \| (\w+) \|([^|]*)\|/gm)];
  return new Map(
    rows.map(([, name, type, labels]) => [
      name,
      { type, labels: labels.includes('*actor*') ? ofActors : namesIn(labels) },
    ]),
  );
}
