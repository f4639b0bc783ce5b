import { get, HOME, kubectl } from './kubectl.js';

export async function leaderPod(): Promise<string> {
  return (await get(HOME, 'lease/weir-operator')).spec.holderIdentity;
}

export async function leaderMetrics(): Promise<string> {
  return kubectl('get', '--raw', `/api/v1/namespaces/${HOME}/pods/${await leaderPod()}:8080/proxy/metrics`);
}

/** The operator's writes to the API server, apart from the renewals of its Lease. */
export function writesIn(metrics: string): number {
  const series = /^weir_operator_api_requests_total\{method="(?!GET)\w+",resource="(?!leases)\w+"\} (\d+)/gm;
  return [...metrics.matchAll(series)].reduce((sum, [, count]) => sum + Number(count), 0);
}
