import { mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { gzipSync } from 'node:zlib';
import { Type, tableFromIPC } from '@uwdata/flechette';
import { describe, expect, onTestFinished, test } from 'vitest';
import loadWabt from 'wabt';
import { columnOf } from '../../../../engine/chunk/column.js';
import { OfflineCatalog } from '../../../../engine/sql/offline.js';
import { JSONB, NUMERIC } from '../../../../engine/types/data-type.js';
import { writeBatch } from '../../../../engine/udf/wasm/arrow.js';
import { listenOnFreePort } from '../../../../harness/system/free-port.js';
import { TestFunction } from '../../../../harness/udf/functions.js';
import { defineFunction } from '../../../../operator/sql/function.js';

// Modules written by hand, for what the crate would never build.

const wabt = await loadWabt();
const symbol = (text: string) =>
  Buffer.from(text).toString('base64').replaceAll('=', '').replaceAll('+', '$').replaceAll('/', '_');

/** Its function runs `code`, and then gives back the batch that it was given. */
function echo({ signature = 'f(int32)->int32', version = '3_0', first = '', code = '', pages = '1' } = {}): Buffer {
  const text = `(module ${first}
    (memory (export "memory") ${pages})
    (global (export "ARROWUDF_VERSION_${version}") i32 (i32.const 0))
    (func (export "alloc") (param i32 i32) (result i32) (i32.const 1024))
    (func (export "dealloc") (param i32 i32 i32))
    (func (export "arrowudf_${symbol(signature)}") (param $in i32) (param $length i32) (param $out i32) (result i32)
      ${code}
      (i32.store (local.get $out) (local.get $in))
      (i32.store offset=4 (local.get $out) (local.get $length))
      (i32.const 0)))`;
  const features = { exceptions: true, threads: true, tail_call: true };
  return Buffer.from(wabt.parseWat('module.wat', text, features).toBinary({}).buffer);
}

const create = (module: Buffer, type = 'int') =>
  TestFunction.create(`CREATE FUNCTION f(${type}) RETURNS ${type} LANGUAGE wasm USING BASE64 '${module.toString('base64')}'
    WITH (timeout = '20ms', memory_limit = '16MB')`);

describe('the ABI', () => {
  test.each([
    ['1_0', 'int8', 'bigint', '9007199254740993'],
    ['2_0', 'decimal', 'numeric', '1.50'],
    ['2_0', 'json', 'jsonb', '{"a": 1}'],
    ['2_0', 'varchar[]', 'text[]', '{a,NULL}'],
    ['3_1', 'int16[][]', 'smallint[][]', '{{1},{2}}'],
  ])('in version %s has the name %s for %s', async (version, name, type, value) => {
    const f = await create(echo({ version, signature: `f(${name})->${name}` }), type);
    expect(f.map(value, null)).toEqual([value, null]);
  });

  test('before version 3 has decimals as large binaries, and JSON as large strings', () => {
    const file = writeBatch([columnOf(NUMERIC, [null]), columnOf(JSONB, [null])], [NUMERIC, JSONB], true);
    expect(tableFromIPC(file).schema.fields.map(({ type }) => type.typeId)).toEqual([Type.LargeBinary, Type.LargeUtf8]);
  });

  test('tells apart structs of which one has the start of the other’s name', async () => {
    const first = ['K=a:int32', 'KK=k:struct K[]'].map((each) => `(func (export "arrowudt_${symbol(each)}"))`).join('');
    const f = await create(echo({ first, signature: 'f(struct KK)->struct KK' }), 'struct<k struct<a int>[]>');
    expect(f.map('("{(1),NULL}")', null)).toEqual(['("{(1),NULL}")', null]);
  });
});

test.each([
  ['is not WebAssembly', Buffer.from('<html>'), /not valid WebAssembly/],
  ['is cut short', echo().subarray(0, 60), /not valid WebAssembly/],
  ['is empty', Buffer.from('0061736d01000000', 'hex'), /no ARROWUDF_VERSION/],
  ['unpacks to too much', gzipSync(Buffer.alloc(11 * 2 ** 20)), /at most 10 MiB/],
  ['is of a later version', echo({ version: '4_0' }), /version 4.0/],
  ['lacks the function', echo({ signature: 'g()->int32' }), /no function f\(int32\)->int32/],
  ['imports what is not WASI', echo({ first: '(import "env" "system" (func))' }), /imports env.system/],
  ['starts with too much memory', echo({ pages: '300' }), /more than its 16 MB/],
  ['shares its memory', echo({ pages: '1 1 shared' }), /threads/],
  ['could catch its own timeout', echo({ code: 'try nop catch_all end' }), /exceptions/],
  [
    'never finishes starting',
    echo({ first: '(func $spin (loop (br 0))) (start $spin)' }),
    /does not start: .*time limit/,
  ],
  [
    'has a struct that contains itself',
    echo({ first: `(func (export "arrowudt_${symbol('A=a:struct A')}"))`, signature: 'f(struct A)->int32' }),
    /contain themselves/,
  ],
])('a module that %s is refused', (_, module, message) => expect(create(module)).rejects.toThrow(message));

const WASI = (name: string, type: string) => `(import "wasi_snapshot_preview1" "${name}" (func $call ${type}))`;

test.each([
  ['loops', { code: '(loop (br 0))' }, /^57014/],
  [
    'recurses without a loop, for ever',
    {
      first: `(func $fork (param i32) (if (local.get 0) (then
        (call $fork (i32.sub (local.get 0) (i32.const 1))) (call $fork (i32.sub (local.get 0) (i32.const 1))))))`,
      code: '(call $fork (i32.const 60))',
    },
    /^57014/,
  ],
  ['makes tail calls for ever', { first: '(func $again (return_call $again))', code: '(call $again)' }, /^57014/],
  [
    'fills memory for ever',
    { pages: '200', code: '(loop (memory.fill (i32.const 0) (i32.const 1) (i32.const 13000000)) (br 0))' },
    /^57014/,
  ],
  ['overflows its stack', { first: '(func $deeper (call $deeper))', code: '(call $deeper)' }, /^54001/],
  ['traps', { code: '(drop (i32.load (i32.const -1)))' }, /^38000 .*out of bounds/],
  ['exits', { first: WASI('proc_exit', '(param i32)'), code: '(call $call (i32.const 3))' }, /exited with status 3/],
  ['returns half a batch', { code: '(local.set $length (i32.const 100))' }, /^38000/],
  ['returns what lies outside its memory', { code: '(local.set $length (i32.const -1))' }, /^38000/],
])('a function that %s fails its row', async (_, parts, error) => {
  const f = await create(echo(parts));
  expect([f.map('1'), f.errors]).toEqual([[null], [expect.stringMatching(error)]]);
});

test('memory grows to the limit and no further', async () => {
  const grown = (pages: number) => `(i32.ge_s (memory.grow (i32.const ${pages})) (i32.const 0))`;
  const code = `(if (i32.eqz ${grown(255)}) (then unreachable)) (if ${grown(1)} (then unreachable))`;
  expect((await create(echo({ code }))).map('1')).toEqual(['1']);
});

test('metering leaves vector instructions and their operands alone', async () => {
  const threes = '(v128.const i8x16 3 3 3 3 3 3 3 3 3 3 3 3 3 3 3 3)';
  const code = `(v128.store8_lane offset=3 3 (i32.const 0) ${threes})
    (if (i32.ne (i8x16.extract_lane_u 3 (v128.load (i32.const 0))) (i32.const 3)) (then unreachable))`;
  expect((await create(echo({ code }))).map('1')).toEqual(['1']);
});

describe('USING LINK', () => {
  const declaration = (link: string) => `CREATE FUNCTION f(int) RETURNS int LANGUAGE wasm USING LINK '${link}'`;

  test('downloads the module once, and does not keep the link’s query', async () => {
    const server = createServer(({ url }, response) =>
      url.startsWith('/f.wasm') ? response.end(echo()) : response.writeHead(404).end('private'),
    );
    onTestFinished(() => void server.close());
    const base = `http://127.0.0.1:${await listenOnFreePort(server)}`;
    await expect(TestFunction.create(declaration(`${base}/g`))).rejects.toThrow(
      /^cannot read the module: the server answered 404$/,
    );
    const f = await TestFunction.create(declaration(`${base}/f.wasm?signature=hush`));
    server.close();
    expect(f.map('1')).toEqual(['1']);
    expect(f.definition.definition).toBe(declaration(`${base}/f.wasm?[REDACTED]`));
  });

  test('reads files only under the root, and only for a superuser', async () => {
    const [outside, filesRoot] = [0, 1].map(() => mkdtempSync(join(tmpdir(), 'weir-link-')));
    for (const folder of [outside, filesRoot]) {
      onTestFinished(() => rmSync(folder, { recursive: true }));
      writeFileSync(join(folder, 'f.wasm'), echo());
    }
    symlinkSync(join(outside, 'f.wasm'), join(filesRoot, 'alias.wasm'));
    const read = (link: string) => TestFunction.create(declaration(link), { filesRoot });
    for (const link of ['fs://f.wasm', pathToFileURL(join(filesRoot, 'f.wasm')).href])
      expect((await read(link)).map('1')).toEqual(['1']);
    for (const link of [`fs://${outside}/f.wasm`, `fs://${outside}/absent`, 'fs://alias.wasm'])
      await expect(read(link)).rejects.toMatchObject({ code: '42501' });

    const catalog = new OfflineCatalog();
    const { change } = await catalog.run('CREATE USER ann');
    await catalog.run('GRANT CREATE ON SCHEMA public TO ann');
    await expect(
      catalog.run(declaration('fs://f.wasm'), { userId: change.put[0].id, isOffline: false, filesRoot }),
    ).rejects.toThrow(/permission denied to read a link/);
  });

  test('is not followed by an offline check', async () => {
    const { tag } = await new OfflineCatalog().run(declaration('fs://absent.wasm'));
    expect(tag).toBe('CREATE FUNCTION');
  });
});

test.each(['sql', 'javascript', 'wasm', 'rust'])(
  'offline, a %s function whose ConfigMap is elsewhere can be used',
  async (language) => {
    const spec = { schema: 'public', language, returns: 'int', configMapRef: { name: 'code', key: 'f' } };
    const { create } = defineFunction({ metadata: { name: 'f' }, spec } as never, { resolvePath: (_, path) => path });
    const { tag } = await new OfflineCatalog().run(`${create.sql}; CREATE MATERIALIZED VIEW v AS SELECT f()`);
    expect(tag).toBe('CREATE MATERIALIZED VIEW');
  },
);
