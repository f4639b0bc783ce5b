import { render, type VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import type { Overview } from '../engine/client/console-api.js';
import { usePoll } from './api.js';
import { moment, nameOf, sentence } from './format.js';
import { JobPage } from './job-page.js';
import { Login } from './login.js';
import { OverviewPage } from './overview-page.js';
import { Banner, Empty, Loading } from './parts.js';
import { jobAt, linkTo, useRoute } from './route.js';
import { Sidebar } from './sidebar.js';

function Console({ onLogin }: { onLogin(): void }): VNode {
  const route = useRoute();
  const { data: overview, error } = usePoll<Overview>(
    `overview?${new URLSearchParams({ database: route.database ?? 'dev' })}`,
  );
  const job = overview && jobAt(route, overview.jobs);
  const title = job ? `${nameOf(job)} · Weir` : 'Weir';
  useEffect(() => {
    document.title = title;
  }, [title]);

  if (error?.status === 401 || error?.status === 403)
    return <Login onLogin={onLogin} refusal={error.status === 403 ? error.message : undefined} />;
  if (!overview) {
    return (
      <main class="alone">
        {error ? <Empty title="Cannot reach the cluster">{sentence(error.message)} Trying again…</Empty> : <Loading />}
      </main>
    );
  }
  const { cluster, database } = overview;
  return (
    <div class={error ? 'shell stale' : 'shell'}>
      <Sidebar overview={overview} current={job} isStale={error !== undefined} />
      <main>
        {error && (
          <Banner tone="bad" title="Connection lost.">
            {sentence(error.message)} This is the cluster as of {moment(overview.now)}. Trying again…
          </Banner>
        )}
        {!error && !cluster.ready && (
          <Banner tone="warn" title="Views are not advancing.">
            {cluster.message && sentence(cluster.message)} They can be read as of {moment(cluster.epoch / 1000)}.
          </Banner>
        )}
        {route.relation === undefined && <OverviewPage overview={overview} />}
        {job && <JobPage key={job.jobId} job={job} overview={overview} />}
        {route.relation !== undefined && !job && (
          <Empty title="There is no such relation">
            It may have been dropped. <a href={linkTo(database)}>Back to the overview</a>
          </Empty>
        )}
      </main>
    </div>
  );
}

function App(): VNode {
  const [logins, setLogins] = useState(0);
  return <Console key={logins} onLogin={() => setLogins(logins + 1)} />;
}

render(<App />, document.getElementById('app') as HTMLElement);
