import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { Up } from '../../harness/cluster/up.js';
import { eventually } from '../../harness/system/eventually.js';

test('the csv-folder example reads the folders beside its manifest, and an edit settles an ambiguous date', async () => {
  const up = new Up();
  onTestFinished(() => up.remove());
  cpSync('examples/csv-folder', up.manifests, { recursive: true });
  const revenue = async () => (await up.sql('SELECT * FROM revenue ORDER BY name')).map((row) => row.join(' '));
  await up.start();
  await eventually(async () =>
    expect(await revenue()).toEqual([
      'Bäckerei am Markt 1 31.25 2026-03-17',
      'Café Nord 2 1273.50 2026-03-11',
      'Harbour Roasters 2 207.90 2026-03-29',
    ]),
  );

  const saved = 'April\r\nOrder ID;Item;Customer ID;Amount;Ordered on\r\n1006;Rührer;3;1.000,50;03/04/2026\r\n';
  up.write('orders/april.csv', Buffer.from(saved, 'latin1'));
  await up.printed(/april\.csv, line 3: .*"03\/04\/2026" is ambiguous.*dateOrder/);
  const manifest = readFileSync(join(up.manifests, 'shop.yaml'), 'utf8');
  up.write('shop.yaml', manifest.replace('format: csv', 'format: csv, csv: { dateOrder: dmy }'));
  await eventually(async () => expect((await revenue())[0]).toBe('Bäckerei am Markt 2 1031.75 2026-04-03'));
});
