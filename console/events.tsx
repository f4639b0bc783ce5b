import type { VNode } from 'preact';
import type { Overview } from '../engine/client/console-api.js';
import type { Decision, History, RowError } from '../engine/client/meta-api.js';
import { moment, nameOf } from './format.js';
import { Card, type Column, Empty, Table } from './parts.js';
import { linkTo } from './route.js';

interface LogProps {
  title: string;
  /** Oldest first. Absent for a user who may not see them. */
  entries: { at: number; label: string; text: string }[] | undefined;
  empty: VNode;
}

function Log({ title, entries, empty }: LogProps): VNode {
  return (
    <Card title={title}>
      {!entries && <Empty title="For superusers only">These cover every database of the cluster.</Empty>}
      {entries?.length === 0 && empty}
      <ol class="log">
        {entries?.toReversed().map(({ at, label, text }) => (
          <li>
            <time>{moment(at)}</time>
            <span>
              <strong>{label}</strong> {text}
            </span>
          </li>
        ))}
      </ol>
    </Card>
  );
}

export function Commands({ commands }: { commands?: History['commands'] }): VNode {
  return (
    <Log
      title="Barrier commands"
      entries={commands?.map(({ at, command, detail }) => ({ at, label: command, text: detail }))}
      empty={<Empty title="None since meta started">Each new view, drop and rescale shows here.</Empty>}
    />
  );
}

export function Decisions({ decisions }: { decisions?: Decision[] }): VNode {
  return (
    <Log
      title="Autoscaler decisions"
      entries={decisions?.map(({ at, reason, message }) => ({ at, label: reason, text: message }))}
      empty={
        <Empty title="None since meta started">
          With <code>spec.autoscaling</code> set, each decision shows here with its reason.
        </Empty>
      }
    />
  );
}

/** With `overview`, each error links to its relation. */
export function RowErrors({ errors, overview }: { errors: RowError[]; overview?: Overview }): VNode {
  const relation = ({ jobs, database }: Overview): Column<RowError> => ({
    title: 'Relation',
    cell(error) {
      const job = jobs.find(({ jobId }) => jobId === error.jobId);
      return (
        <a class="name" href={linkTo(database, job)}>
          {job && nameOf(job)}
        </a>
      );
    },
  });
  return (
    <Card title="Row errors" aside={errors.length > 0 && 'Latest first; more in rw_catalog.rw_row_errors'}>
      {errors.length === 0 ? (
        <Empty title="No row errors to show">
          Failed expressions and bad records appear here, if you may read them.
        </Empty>
      ) : (
        <Table<RowError>
          rows={errors.toReversed()}
          columns={[
            { title: 'Time', cell: ({ at }) => <time>{moment(at)}</time> },
            ...(overview ? [relation(overview)] : []),
            { title: 'SQLSTATE', cell: ({ code }) => <code>{code}</code> },
            {
              title: 'Message',
              kind: 'prose',
              cell: ({ message, position }) => [message, position && <span class="muted"> at {position}</span>],
            },
          ]}
        />
      )}
    </Card>
  );
}
