import { spawnSync } from 'node:child_process';
import { expect, onTestFinished, test } from 'vitest';
import { WEIR } from '../../harness/cluster/engine.js';
import { Up } from '../../harness/cluster/up.js';
import { cluster, orders, TOTALS, view } from '../../harness/stories/scaling-story.js';

function validate(files: Record<string, string | Buffer>, ...paths: string[]) {
  const folder = new Up();
  onTestFinished(() => folder.remove());
  for (const [name, text] of Object.entries(files)) folder.write(name, text);
  const args = [WEIR, 'validate', ...Object.keys(files), ...paths];
  const { status, stdout, stderr } = spawnSync(process.execPath, args, { cwd: folder.manifests, encoding: 'utf8' });
  return { status, lines: (stdout + stderr).trim().split('\n') };
}

test('manifests are valid in UTF-16, in a Windows code page, with CRLF, with anchors, in a List, and beside other kinds', () => {
  const files = {
    'c.yaml': Buffer.from(`\ufeff${cluster(1)}`, 'utf16le'),
    'o.yaml': `\ufeff---\n${orders}\n---\napiVersion: v1\nkind: Service\n`.replaceAll('\n', '\r\n'),
    'v.yaml': Buffer.from(`# Größe\n${view('totals', TOTALS)}`, 'latin1'),
    'r.yaml': Buffer.from('# \xcf\xf0\xe8\xe2\xe5\xf2, in Windows-1251\n', 'latin1'),
    'l.yaml': `---
---
kind: List
apiVersion: v1
items:
  - &first { apiVersion: weir.dev/v1alpha1, kind: MaterializedView, metadata: { name: one },
             spec: { clusterRef: { name: shop }, query: SELECT * FROM totals } }
  - { <<: *first, metadata: { name: two } }
`,
  };
  expect(validate(files, `${process.cwd()}/examples/quickstart`)).toEqual({
    status: 0,
    lines: ['8 manifests are valid'],
  });
});

test('faults of schema, SQL, references and cycles are all reported, each with its line', () => {
  const { status, lines } = validate({
    'a.yaml': view('a', 'SELECT * FROM b'),
    'b.yaml': view('b', 'SELECT * FROM a'),
    'c.yaml': cluster(1).replace('replicas', 'replica'),
    'd.yaml': view('d', 'SELECT * FROM faulty_orders'),
    'f.yaml': orders.replace('name: orders', 'name: faulty-orders').replace('columns:', 'colums: []\n  columns:'),
    'm.yaml': view('m', 'SELECT * FROM missing'),
    'o.yaml': orders,
    'v.yaml': view('v', 'x').replace('"x"', '|\n    SELECT id,\n      nope FROM orders'),
  });
  expect(status).toBe(1);
  expect(lines).toEqual([
    'a.yaml:7: these depend on each other in a cycle: a -> b -> a',
    'c.yaml:6: unknown field "replica"; did you mean "replicas"?',
    expect.stringMatching(/^f\.yaml:\d+: unknown field "colums"/),
    expect.stringMatching(/^m\.yaml:7: relation "missing" does not exist/),
    expect.stringMatching(/^v\.yaml:9: column "nope" does not exist/),
  ]);
});
