import type { Client } from 'pg';
import { connect, type Deployment, findDeployment, type Site } from '../../operator/plugin/site.js';
import type { CommonFlags } from './flags.js';

export async function withSql(
  site: Site,
  { cluster, database }: CommonFlags,
  work: (sql: Client, deployment: Deployment) => Promise<void>,
): Promise<void> {
  const deployment = await findDeployment(site, cluster);
  const sql = await connect(site, deployment.cluster, database);
  await work(sql, deployment).finally(() => sql.end());
}
