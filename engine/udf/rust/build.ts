import { spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { mkdir, readdir, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { homedir } from 'node:os';
import { join, resolve } from 'node:path';
import { SqlError } from '../../types/sql-error.js';
import { invalidFunction } from '../errors.js';

const TARGET = 'wasm32-wasip1';
const TIMEOUT_MS = 30 * 60_000;
const KEPT_OUTPUT = 20_000;

export interface BuildOptions {
  cargo: string;
  /** Gets cargo's progress and warnings as they come. */
  onOutput?(text: string): void;
}

/** The code that `#[function]` generates names the last three crates. */
function manifestOf(name: string): string {
  return `[package]
name = "${name}"
version = "0.1.0"
edition = "2021"

[lib]
crate-type = ["cdylib"]

[dependencies]
arrow-udf = "0.10"
chrono = { version = "0.4", default-features = false }
rust_decimal = "1"
serde_json = "1"

[profile.release]
opt-level = "s"
strip = true

[workspace]
`;
}

function cacheFolder(): string {
  const { WEIR_RUST_CACHE, XDG_CACHE_HOME } = process.env;
  return resolve(WEIR_RUST_CACHE ?? join(XDG_CACHE_HOME ?? join(homedir(), '.cache'), 'weir', 'rust'));
}

function failureIn(output: string): SqlError {
  if (output.includes('target may not be installed'))
    return new SqlError('58000', `Rust has no ${TARGET} target`, { hint: `Run "rustup target add ${TARGET}".` });
  return invalidFunction('the build failed', { detail: output.slice(Math.max(0, output.search(/^error/m))).trim() });
}

function runCargo(crate: string, targetFolder: string, { cargo, onOutput }: BuildOptions): Promise<void> {
  // Macros such as env! read the compiler's environment, which has no need of the cluster's secrets.
  const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !/^(WEIR|AWS)_/.test(name)));
  const args = ['build', '--release', '--target', TARGET, '--target-dir', targetFolder];
  const child = spawn(cargo, args, { cwd: crate, env, stdio: ['ignore', 'ignore', 'pipe'], timeout: TIMEOUT_MS });
  let output = '';
  child.stderr.setEncoding('utf8').on('data', (text: string) => {
    output = (output + text).slice(-KEPT_OUTPUT);
    onOutput?.(text);
  });
  return new Promise((done, fail) => {
    child.on('error', (error) =>
      fail(new SqlError('58000', `cannot run ${cargo}: ${error.message}`, { hint: 'Install Rust with rustup.' })),
    );
    child.on('close', (status) => {
      if (status === 0) done();
      else if (child.killed) fail(new SqlError('57014', `the build took more than ${TIMEOUT_MS / 60_000} minutes`));
      else fail(failureIn(output));
    });
  });
}

/**
 * Compiles a lib.rs to a module. Builds share their compiled dependencies, under cargo's own lock, and each has a crate
 * with a name of its own, so that two at once cannot get each other's module.
 */
export async function buildRust(library: string, options: BuildOptions): Promise<Uint8Array> {
  const cache = cacheFolder();
  const name = `udf_${randomUUID().replaceAll('-', '')}`;
  const [crate, target, lock] = [name, 'target', 'Cargo.lock'].map((part) => join(cache, part));
  const release = join(target, TARGET, 'release');
  await mkdir(join(crate, 'src'), { recursive: true });
  try {
    await writeFile(join(crate, 'Cargo.toml'), manifestOf(name));
    await writeFile(join(crate, 'src', 'lib.rs'), library);
    // The last build's versions, so that nothing is compiled or looked up again.
    const versions = await readFile(lock, 'utf8').catch(() => undefined);
    if (versions) await writeFile(join(crate, 'Cargo.lock'), versions.replace(/udf_[0-9a-f]{32}/, name));
    await runCargo(crate, target, options);
    await rename(join(crate, 'Cargo.lock'), lock);
    return await readFile(join(release, `${name}.wasm`));
  } finally {
    await rm(crate, { recursive: true, force: true });
    for (const folder of ['.', 'deps', '.fingerprint'].map((part) => join(release, part))) {
      const own = (await readdir(folder).catch(() => [])).filter((file) => file.startsWith(name));
      for (const file of own) await rm(join(folder, file), { recursive: true, force: true });
    }
  }
}
