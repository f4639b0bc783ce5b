import { existsSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import type { Manifest } from '../cluster/manifests.js';
import { Up } from '../cluster/up.js';
import { eventually } from '../system/eventually.js';

/** Where a story is played: under `weir up` or on Kubernetes, with a cluster called `shop`. */
export abstract class Stage {
  /** How long to wait for anything. */
  abstract readonly patience: number;

  /** Resolves once the platform has the manifests. */
  abstract apply(...manifests: Manifest[]): Promise<unknown>;
  /** Asks for the deletion, and does not wait for it. */
  abstract remove(...manifests: Manifest[]): Promise<unknown>;
  /** The resource as stored, with its status. */
  // biome-ignore lint/suspicious/noExplicitAny: tests reach into plain JSON
  abstract get(manifest: Manifest): Promise<any>;
  abstract sql(text: string): Promise<string[][]>;
  /** Gives the status of the answer. */
  abstract post(table: string, token: string, row: object): Promise<number>;
  /** Every resource, event and log, and the store. */
  abstract everythingKept(): Promise<string>;
  /** Ends the operator and meta without warning, and brings them back. */
  abstract crash(): Promise<void>;

  until<T>(attempt: () => T | Promise<T>): Promise<T> {
    return eventually(attempt, this.patience);
  }

  /** Waits until a condition speaks of the current spec, as `Reason: message`. */
  says(manifest: Manifest, expected: RegExp, type = 'Ready'): Promise<void> {
    return this.until(async () => {
      const { metadata, status } = await this.get(manifest);
      const condition = status?.conditions?.find((candidate) => candidate.type === type);
      expect(`${condition?.reason}: ${condition?.message}`, metadata.name).toMatch(expected);
      expect(condition.observedGeneration).toBe(metadata.generation);
    });
  }

  async running(...manifests: Manifest[]): Promise<void> {
    await this.apply(...manifests);
    for (const manifest of manifests) await this.says(manifest, /^(Running|Connected):/);
  }

  async gone(...manifests: Manifest[]): Promise<void> {
    for (const manifest of manifests) await this.until(async () => expect(await this.get(manifest)).toBeUndefined());
  }
}

export class FolderStage extends Stage {
  readonly patience = 60_000;
  readonly up = new Up();
  private readonly data = join(this.up.directory, 'data');

  write(...manifests: Manifest[]): void {
    for (const manifest of manifests) {
      writeFileSync(join(this.up.directory, 'draft'), JSON.stringify(manifest));
      renameSync(join(this.up.directory, 'draft'), this.fileOf(manifest));
    }
  }

  async apply(...manifests: Manifest[]) {
    this.write(...manifests);
    for (const manifest of manifests.filter(({ spec }) => spec))
      await this.until(async () => expect((await this.get(manifest))?.spec).toMatchObject(manifest.spec));
  }

  async remove(...manifests: Manifest[]) {
    for (const manifest of manifests) rmSync(this.fileOf(manifest));
  }

  async get({ kind, metadata }: Manifest) {
    const file = join(this.data, 'resources.json');
    const entries = existsSync(file) ? JSON.parse(readFileSync(file, 'utf8')).entries : [];
    return entries.find(({ resource }) => resource.kind === kind && resource.metadata.name === metadata.name)?.resource;
  }

  sql(text: string) {
    return this.up.sql(text);
  }

  async post(table: string, token: string, row: object) {
    const request = { method: 'POST', headers: { authorization: `Bearer ${token}` }, body: JSON.stringify(row) };
    return (await fetch(`${this.up.http}/webhook/dev/public/${table}`, request)).status;
  }

  /** Compaction may delete a file between the listing and the read. */
  everythingKept() {
    return this.until(() => {
      const files = readdirSync(this.data, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile());
      return [this.up.output, ...files.map((file) => readFileSync(join(file.parentPath, file.name), 'latin1'))].join();
    });
  }

  async crash() {
    await this.up.stop('SIGKILL');
    await this.up.start();
  }

  private fileOf({ kind, metadata }: Manifest): string {
    return join(this.up.manifests, `${kind}-${metadata.name}.yaml`);
  }
}
