import { checkStatements } from '../../engine/sql/offline.js';
import { exportManifests, toYaml } from '../../operator/plugin/export.js';
import type { Site } from '../../operator/plugin/site.js';
import { json, print, warn } from '../terminal.js';
import { withSql } from './connected.js';
import type { CommonFlags } from './flags.js';

export function exportObjects(site: Site, flags: CommonFlags & { unmanaged?: boolean }): Promise<void> {
  return withSql(site, flags, async (sql, deployment) => {
    const names = (await site.resources()).map(({ metadata }) => metadata.name);
    const { exported, leftOut } = await exportManifests(sql, deployment, names, checkStatements);
    const shown = exported.filter(({ isNew }) => isNew || !flags.unmanaged);
    const items = shown.map(({ manifest }) => manifest);
    if (flags.output === 'json') await print(json({ apiVersion: 'v1', kind: 'List', items }));
    else await print(items.map((manifest) => `---\n${toYaml(manifest).slice(0, -1)}`));
    for (const { title, notes } of shown) for (const note of notes) warn(`${title}: ${note}`);
    for (const [title, reason] of leftOut) warn(`${title} is left out: ${reason}`);
  });
}
