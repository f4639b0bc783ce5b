import { text } from 'node:stream/consumers';
import { send } from './http.js';
import type { Backup, ClusterStatus, Decision, JobStatus, Placement } from './meta-api.js';

export interface MetaEndpoint {
  url: string;
  token: string;
  /** The authority to trust for an https URL, in PEM. */
  ca?: string;
  /** The name in meta's certificate, when the URL has another. */
  servername?: string;
}

const READ_TIMEOUT_MS = 5000;
const COMMIT_TIMEOUT_MS = 30_000;

/** Calls the API that `meta-api.ts` describes. */
export class MetaClient {
  constructor(private readonly endpoint: MetaEndpoint) {}

  cluster(): Promise<ClusterStatus> {
    return this.call('GET', 'cluster');
  }

  place(placement: Placement): Promise<ClusterStatus> {
    return this.call('PUT', 'placement', placement);
  }

  setPaused(paused: boolean): Promise<ClusterStatus> {
    return this.call('PUT', 'paused', { paused });
  }

  checkpoint(): Promise<{ epoch: number }> {
    return this.call('POST', 'checkpoint');
  }

  jobs(): Promise<JobStatus[]> {
    return this.call('GET', 'jobs');
  }

  recordDecision(decision: Decision): Promise<void> {
    return this.call('POST', 'decisions', decision);
  }

  backups(): Promise<Backup[]> {
    return this.call('GET', 'backups');
  }

  createBackup(name: string): Promise<Backup> {
    return this.call('PUT', `backups/${encodeURIComponent(name)}`);
  }

  deleteBackup(name: string): Promise<void> {
    return this.call('DELETE', `backups/${encodeURIComponent(name)}`);
  }

  private async call<T>(method: string, path: string, body?: object): Promise<T> {
    const { url, token, ca, servername } = this.endpoint;
    const response = await send(new URL(`/api/v1/${path}`, url), {
      method,
      ca,
      servername,
      timeout: method === 'GET' ? READ_TIMEOUT_MS : COMMIT_TIMEOUT_MS,
      headers: { authorization: `Bearer ${token}`, ...(body && { 'content-type': 'application/json' }) },
      body: body && JSON.stringify(body),
    });
    const content = await text(response);
    const answer = content && response.headers['content-type']?.includes('json') ? JSON.parse(content) : undefined;
    if ((response.statusCode as number) < 400) return answer;
    throw new Error(answer?.error ?? `meta answered ${method} ${path} with status ${response.statusCode}`);
  }
}
