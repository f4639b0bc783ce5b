/** The API server as plain JSON. The client library supplies the credentials; its typed models would drop unknown fields. */
import type { IncomingMessage } from 'node:http';
import { Agent, type RequestOptions } from 'node:https';
import { createInterface } from 'node:readline';
import { text } from 'node:stream/consumers';
import type { KubeConfig } from '@kubernetes/client-node';
import { API_VERSION, KINDS, type Kind, type Metadata } from '../../crds/resources.js';
import { send } from '../../engine/client/http.js';
import { apiRequests } from '../metrics.js';
import { LABELS, MANAGER } from '../names.js';

const REQUEST_TIMEOUT_MS = 15_000;

const BUILT_IN = {
  Pod: 'v1',
  Service: 'v1',
  Secret: 'v1',
  ConfigMap: 'v1',
  Event: 'v1',
  PersistentVolumeClaim: 'v1',
  StatefulSet: 'apps/v1',
  Deployment: 'apps/v1',
  PodDisruptionBudget: 'policy/v1',
  NetworkPolicy: 'networking.k8s.io/v1',
  HorizontalPodAutoscaler: 'autoscaling/v2',
  Lease: 'coordination.k8s.io/v1',
};

export type ApiKind = Kind | keyof typeof BUILT_IN;

export interface Target {
  kind: ApiKind;
  /** Absent for all of them. */
  namespace?: string;
  name?: string;
  subresource?: string;
}

export interface Stored {
  metadata: Metadata;
}

/** An object to be written. */
export interface Desired {
  kind: ApiKind;
  metadata: { name: string; namespace: string; [field: string]: unknown };
  [field: string]: unknown;
}

export class ApiError extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

export function apiVersionOf(kind: ApiKind): string {
  return KINDS.includes(kind as Kind) ? API_VERSION : BUILT_IN[kind as keyof typeof BUILT_IN];
}

export function pluralName(kind: ApiKind): string {
  return `${kind.toLowerCase().replace(/y$/, 'ie')}s`;
}

export function ignoreMissing(error: unknown): undefined {
  if (error instanceof ApiError && error.status === 404) return undefined;
  throw error;
}

/** A cluster called shop must not take over the Deployment shop-frontend of some other application. */
export function requireOurs(kind: ApiKind, stored: Stored | undefined): void {
  if (!stored || stored.metadata.labels?.[LABELS.manager] === MANAGER) return;
  throw new Error(
    `${kind} ${stored.metadata.name} exists and was not made by Weir; ` +
      `give the cluster another name, or hand it over with the label ${LABELS.manager}=${MANAGER}`,
  );
}

interface Call {
  query?: Record<string, string>;
  body?: unknown;
  contentType?: string;
  signal?: AbortSignal;
}

export class Api {
  private readonly agent = new Agent({ keepAlive: true });

  constructor(private readonly config: KubeConfig) {}

  async call<T>(method: string, target: Target, call: Call = {}): Promise<T> {
    return JSON.parse(await text(await this.request(method, target, call))) as T;
  }

  get<T>(target: Target): Promise<T | undefined> {
    return this.call<T>('GET', target).catch(ignoreMissing);
  }

  create<T>({ kind, ...object }: Desired): Promise<T> {
    const body = { apiVersion: apiVersionOf(kind), kind, ...object };
    return this.call(
      'POST',
      { kind, namespace: object.metadata.namespace },
      { body, query: { fieldManager: MANAGER } },
    );
  }

  /** Server-side apply. */
  apply<T>(object: Desired, subresource?: string): Promise<T> {
    const { kind, metadata } = object;
    return this.call(
      'PATCH',
      { kind, namespace: metadata.namespace, name: metadata.name, subresource },
      {
        body: { apiVersion: apiVersionOf(kind), ...object },
        contentType: 'application/apply-patch+yaml',
        query: { fieldManager: MANAGER, force: 'true' },
      },
    );
  }

  merge<T>(target: Target, body: object): Promise<T> {
    return this.call('PATCH', target, { body, contentType: 'application/merge-patch+json' });
  }

  async *watch<T>(
    target: Target,
    query: Record<string, string>,
    signal: AbortSignal,
  ): AsyncGenerator<{ type: string; object: T }> {
    const response = await this.request('GET', target, { query: { ...query, watch: 'true' }, signal });
    try {
      for await (const line of createInterface({ input: response, signal })) yield JSON.parse(line);
      signal.throwIfAborted();
    } finally {
      response.destroy();
    }
  }

  private async request(
    method: string,
    { kind, namespace, name, subresource }: Target,
    call: Call,
  ): Promise<IncomingMessage> {
    const version = apiVersionOf(kind);
    const steps = [...(namespace ? ['namespaces', namespace] : []), pluralName(kind), name, subresource];
    const path = steps.flatMap((step) => (step ? encodeURIComponent(step) : [])).join('/');
    const server = this.config.getCurrentCluster()?.server.replace(/\/$/, '');
    const url = new URL(
      `${server}/${version === 'v1' ? 'api' : 'apis'}/${version}/${path}?${new URLSearchParams(call.query)}`,
    );
    const options: RequestOptions = { method, headers: { 'content-type': call.contentType ?? 'application/json' } };
    await this.config.applyToHTTPSOptions(options);
    if (url.protocol === 'https:' && !this.config.getCurrentCluster()?.proxyUrl) options.agent = this.agent;
    options.signal = call.signal ?? AbortSignal.timeout(REQUEST_TIMEOUT_MS);
    apiRequests.inc({ method, resource: pluralName(kind) });
    const response = await send(url, { ...options, body: JSON.stringify(call.body) });
    const status = response.statusCode ?? 0;
    if (status < 300) return response;
    const body = await text(response);
    throw new ApiError(status, body.startsWith('{') ? JSON.parse(body).message : body);
  }
}
