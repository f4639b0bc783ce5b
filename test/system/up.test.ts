import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, describe, expect, onTestFinished, test } from 'vitest';
import { Up } from '../../harness/cluster/up.js';
import {
  cluster,
  computePods,
  metric,
  orders,
  Shoppers,
  TOTALS,
  view,
  workersIn,
} from '../../harness/stories/scaling-story.js';
import { eventually } from '../../harness/system/eventually.js';

describe('weir up', () => {
  const up = new Up();
  const shoppers = new Shoppers((text) => up.sql(text));
  const pidOf = (pod: string) => {
    const log = readFileSync(join(up.directory, 'data/default/shop/logs', `${pod}.log`), 'utf8');
    return Number([...log.matchAll(/"pid":(\d+)/g)].at(-1)[1]);
  };
  afterAll(() => up.remove());

  test('a view waits for its input, and says for which', async () => {
    up.write('cluster.yaml', cluster(1));
    up.write('view.yaml', view('customer-totals', TOTALS));
    await up.start();
    await up.printed(/customer-totals +WaitingForInputs: .*orders/);
    up.write('orders.yaml', orders);
    await up.printed(/customer-totals +Ready/);
    await eventually(async () => expect((await fetch(`${up.http}/readyz`)).status).toBe(200));
  });

  test('editing the replicas from 1 to 3 to 2 moves vnodes by a barrier, under writes', async () => {
    await shoppers.during(async () => {
      for (const replicas of [3, 2]) {
        up.write('cluster.yaml', cluster(replicas));
        await up.printed(new RegExp(`shop +Ready: ${replicas} compute pods`));
        expect(workersIn(await up.metrics())).toEqual(computePods(replicas));
      }
    });
    const metrics = await up.metrics();
    expect(metric(metrics, 'weir_barrier_commands_total{command="RescheduleFragment"}')).toBeGreaterThanOrEqual(2);
    expect(metric(metrics, 'weir_recoveries_total')).toBe(0);
    expect(up.output).toMatch(/Rescheduled: moved \d+ vnodes at epoch \d+/);
  });

  test('a view moves to a pool, and back when the pool is removed, under writes', async () => {
    const workersOfView = async () => {
      const [[names]] = await up.sql(`select string_agg(distinct worker, ' ' order by worker)
        from rw_catalog.rw_actor_stats where relation_name = 'customer_totals'`);
      return names.split(' ');
    };
    await shoppers.during(async () => {
      up.write('view.yaml', `${view('customer-totals', TOTALS)}  pool: heavy`);
      await up.printed(/customer-totals +WaitingForPool: StreamingCluster shop has no pool heavy/);
      up.write('cluster.yaml', `${cluster(2)}  pools: [{ name: heavy }]`);
      await eventually(async () => expect(await workersOfView()).toEqual(['shop-pool-heavy-0']));
      const pid = pidOf('shop-pool-heavy-0');
      up.write('cluster.yaml', cluster(2));
      await eventually(() => expect(() => process.kill(pid, 0)).toThrow('ESRCH'));
      expect(await workersOfView()).toEqual(computePods(2));
      up.write('view.yaml', view('customer-totals', TOTALS));
    });
    expect(metric(await up.metrics(), 'weir_recoveries_total')).toBe(0);
  });

  test('spec.suspend stops a view, and says how to go on', async () => {
    up.write('view.yaml', `${view('customer-totals', TOTALS)}  suspend: true`);
    await up.printed(/customer-totals +Suspended: "customer_totals" is suspended\. .*unset spec\.suspend/);
    await expect(up.sql('select * from customer_totals')).rejects.toMatchObject({ code: '55000' });
    up.write('view.yaml', view('customer-totals', TOTALS));
    await up.printed(/Suspended: [\s\S]*customer-totals +Ready/);
    await shoppers.check();
  });

  test('a process that dies is restarted, and no acknowledged row is lost', () =>
    shoppers.during(async () => {
      for (const pod of ['shop-compute-1', 'shop-meta-0']) {
        const pid = pidOf(pod);
        process.kill(pid, 'SIGKILL');
        await eventually(() => expect(pidOf(pod)).not.toBe(pid));
        await up.sql('flush');
      }
    }));

  test('a broken manifest gives its line, bad SQL its position, and the view goes on serving', async () => {
    up.write('view.yaml', view('customer-totals', TOTALS).replace('query', 'qeury'));
    await up.printed(/view\.yaml:7: unknown field "qeury"; did you mean "query"\?/);
    up.write('view.yaml', view('customer-totals', 'SELECT nope FROM orders'));
    await up.printed(/view\.yaml:7: .*InvalidSQL: spec\.query, line 1, column 8: column "nope" does not exist/);
    await shoppers.check();
  });

  test('an edited query replaces the view, and a deleted manifest drops its own', async () => {
    up.write('view.yaml', view('customer-totals', TOTALS.replace('AS total', 'AS total, count(*) AS orders')));
    up.write('extra.yaml', view('extra', 'SELECT count(*) FROM orders'));
    await eventually(() => up.sql('select orders from customer_totals, extra'));
    rmSync(join(up.manifests, 'extra.yaml'));
    await up.printed(/extra +Deleted/);
    await expect(up.sql('select * from extra')).rejects.toMatchObject({ code: '42P01' });
  });

  test('it leaves no process behind even when killed, and finds its data again', async () => {
    const pids = ['shop-meta-0', 'shop-frontend-0', ...computePods(2)].map(pidOf);
    await up.stop('SIGKILL');
    for (const pid of pids) await eventually(() => expect(() => process.kill(pid, 0)).toThrow('ESRCH'));
    await up.start();
    await shoppers.check();
  });
});

test('the quickstart shows results that move', async () => {
  const up = new Up();
  onTestFinished(() => up.remove());
  await up.start(['examples/quickstart']);
  const bids = async () => Number((await up.sql('select sum(bids) from top_channels'))[0][0]);
  const first = await eventually(async () => (await bids()) || expect.unreachable('no bid has been counted'));
  await eventually(async () => expect(await bids()).toBeGreaterThan(first));
});
