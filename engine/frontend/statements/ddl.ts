import { isRelation, type RateLimits, ROOT_USER_ID } from '../../plan/catalog.js';
import type { Cluster } from '../../rpc/cluster.js';
import type { CatalogChange } from '../../sql/ddl/catalog-change.js';
import type { DdlContext, JobOrder } from '../../sql/ddl/context.js';
import { planDdl } from '../../sql/ddl/index.js';
import type { DdlStatement, Statement } from '../../sql/parser/index.js';
import { SqlError } from '../../types/sql-error.js';
import { deriveVerifier, formatVerifier, parseVerifier } from '../auth/scram.js';
import { StaleBinding } from '../errors.js';
import type { Command } from './command.js';
import type { StatementSession } from './session.js';

const RATE_LIMITS = ['source', 'backfill', 'dml', 'sink'] as const;

export function ddlContext(session: StatementSession): DdlContext {
  const { settings, cluster } = session;
  const limits = RATE_LIMITS.map((name) => [name, Number(settings.get(`${name}_rate_limit`))] as const).filter(
    ([, rows]) => rows >= 0,
  );
  return {
    ...session.bindContext(),
    parallelism: Number(settings.get('streaming_parallelism')),
    pool: settings.get('streaming_pool') || undefined,
    background: settings.isOn('background_ddl'),
    rateLimits: limits.length > 0 ? (Object.fromEntries(limits) as RateLimits) : undefined,
    ...session.host.files,
    allocateId: () => session.interrupts.wait(cluster.allocateId()),
    verifierOf: async (password) =>
      parseVerifier(password) ? password : formatVerifier(await deriveVerifier(password)),
  };
}

function checkChange(session: StatementSession, { put = [], drop = [] }: CatalogChange): void {
  const [before, after] = [session.catalog.get(ROOT_USER_ID), put.find(({ id }) => id === ROOT_USER_ID)];
  if (
    session.host.logins.hasPasswordFile &&
    before?.kind === 'user' &&
    after?.kind === 'user' &&
    before.verifier !== after.verifier
  ) {
    throw new SqlError('55000', "root's password comes from a file", { hint: "Change the cluster's password Secret." });
  }
  if (drop.includes(session.databaseId)) throw new SqlError('55006', 'cannot drop the currently open database');
}

/** A running job gives way to a new one, which happens long after the change is accepted. */
function replacesJob({ catalog }: DdlContext, { put = [] }: CatalogChange): boolean {
  return put.some((object) => isRelation(object) && (catalog.relation(object.id) ?? object).jobId !== object.jobId);
}

const ORDER_NAMES = { setParallelism: 'SET PARALLELISM', setPool: 'SET POOL', suspend: 'SUSPEND', resume: 'RESUME' };

function carryOut(cluster: Cluster, order: JobOrder): Promise<void> {
  const { jobId } = order;
  if (order.kind === 'setParallelism') return cluster.setParallelism({ jobId }, order.parallelism);
  return order.kind === 'setPool'
    ? cluster.setPool(jobId, order.pool)
    : cluster.setSuspended(jobId, order.kind === 'suspend');
}

export function ddlCommand(session: StatementSession, statement: Statement & DdlStatement): Command {
  const { transactions, cluster } = session;
  return {
    async run(): Promise<string> {
      const context = ddlContext(session);
      const snapshot = transactions.read(context.catalog);
      try {
        const { tag, notices, change, jobOrders, fill } = await planDdl(statement, context);
        transactions.checkWritable(tag);
        if (change) checkChange(session, change);
        if (statement.kind === 'createSubscription' && statement.temporary) {
          for (const { id } of change?.put ?? []) session.temporaryIds.add(id);
        }
        const isImmediate = jobOrders.length > 0 || (change !== undefined && replacesJob(context, change));
        if (isImmediate) {
          const hadChanges = context.catalog !== cluster.catalog;
          await transactions.leave(
            jobOrders.length > 0 ? `${tag} ${ORDER_NAMES[jobOrders[0].kind]}` : 'replacing a materialized view',
          );
          if (hadChanges) throw new StaleBinding();
        }
        if (change && fill) {
          return await transactions.atomically(async () => {
            await transactions.apply(change, snapshot);
            return (await session.execute(session.prepare(fill))).replace('INSERT 0', 'SELECT');
          });
        }
        if (change && isImmediate) await transactions.committer.change(change, snapshot.view.epoch);
        else if (change) await transactions.apply(change, snapshot);
        for (const order of jobOrders) await session.interrupts.awaitChange(carryOut(cluster, order));
        for (const notice of notices) session.notify(notice);
        return tag;
      } finally {
        snapshot.release();
      }
    },
  };
}
