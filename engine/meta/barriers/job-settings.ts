import type { ConnectorConfig } from '../../connectors/connector.js';
import type { Catalog, RelationObject } from '../../plan/catalog.js';
import type { OptionValue } from '../../plan/connector-spec.js';
import type { JobSettings } from '../../rpc/barrier.js';
import {
  derived,
  eventfulJobs,
  isCreating,
  type Job,
  logNeededFrom,
  type MetaState,
  outputTable,
  relationOf,
  snapshotPin,
  sourceIdsOf,
  upstreamJobIds,
} from '../state.js';

/** The jobs whose change log some other job reads. */
const followedJobs = derived(
  (jobs: MetaState['jobs']) =>
    new Set(
      eventfulJobs(jobs)
        .filter((job) => logNeededFrom(job) !== undefined)
        .flatMap(upstreamJobIds),
    ),
);

/** What the actors of a job need to know beyond their plan. */
export function settingsOf(state: MetaState, job: Job, clusterId: string): JobSettings {
  const relation = relationOf(state, job);
  const isSink = relation.kind === 'sink' && relation.targetId === undefined;
  const rateLimits = relation.rateLimits ?? {};
  const sources = sourceIdsOf(job).map((relationId) => {
    const source = relationId === relation.id ? relation : (state.catalog.relation(relationId) as RelationObject);
    const rateLimit = rateLimits.source ?? source.rateLimits?.source;
    return {
      relationId,
      config: { ...configOf(state.catalog, source, clusterId, job.id), reload: job.refresh?.count },
      rateLimit,
    };
  });
  return {
    id: job.id,
    timeZone: job.plan.timeZone,
    failsOnError: relation.failsOnError,
    backfill:
      job.snapshotEpoch === undefined
        ? undefined
        : { pin: snapshotPin(job.id), held: job.backfillOrder.map(([, second]) => second) },
    // A detached job is told with each barrier what to read.
    catchUp: job.phase === 'detached' ? undefined : job.catchUp,
    refresh: job.refresh && { ...job.refresh, table: outputTable(job) },
    logged: followedJobs(state.jobs).has(job.id) || isSink || relation.kind === 'subscription',
    rateLimits,
    sources,
    // A sink that is cancelled while it is being created must have delivered nothing.
    sink:
      isSink && !isCreating(state, job)
        ? { config: configOf(state.catalog, relation, clusterId, job.id), columns: connectorColumns(relation) }
        : undefined,
  };
}

function connectorColumns({ columns }: RelationObject): number[] {
  return [...columns.keys()].filter((index) => !columns[index].hidden && !columns[index].generated);
}

export function configOf(
  catalog: Catalog,
  relation: RelationObject,
  clusterId: string,
  jobId: number,
): ConnectorConfig {
  const reveal = (options: [string, OptionValue][]): [string, string][] =>
    options.map(([name, value]) => {
      if (typeof value === 'string') return [name, value];
      const secret = catalog.get(value.secretId);
      return [name, secret?.kind === 'secret' ? secret.value : ''];
    });
  const { options = [], format, includes, sourceId } = relation.connector ?? {};
  const inherited = sourceId === undefined ? [] : (catalog.relation(sourceId)?.connector?.options ?? []);
  const positions = connectorColumns(relation);
  return {
    options: reveal([...new Map([...inherited, ...options])]),
    format: format && { ...format, options: reveal(format.options) },
    columns: positions.map((index) => ({ name: relation.columns[index].name, type: relation.columns[index].type })),
    primaryKey: relation.primaryKey.map((column) => positions.indexOf(column)),
    notNull: [...positions.keys()].filter(
      (at) => relation.columns[positions[at]].notNull && !relation.columns[positions[at]].default,
    ),
    includes,
    identity: `${clusterId}_${jobId}`,
    sharedIdentity: sourceId === undefined ? undefined : `${clusterId}_${sourceId}`,
  };
}
