/** The five kinds as the code sees them, with defaults filled in. Importing this loads no schema. */
import type { ClusterSpec, ClusterStatus } from './cluster.js';
import type { ObjectStatus } from './common.js';
import type { FunctionSpec } from './function.js';
import type { SinkSpec } from './sink.js';
import type { SourceSpec } from './source.js';
import type { ViewSpec } from './view.js';

export const GROUP = 'weir.dev';
export const VERSION = 'v1alpha1';
export const API_VERSION = `${GROUP}/${VERSION}`;

export interface Metadata {
  name: string;
  namespace: string;
  uid: string;
  generation: number;
  creationTimestamp: string;
  resourceVersion?: string;
  deletionTimestamp?: string;
  finalizers?: string[];
  labels?: Record<string, string>;
  annotations?: Record<string, string>;
}

interface ResourceOf<K, Spec, Status> {
  apiVersion: string;
  kind: K;
  metadata: Metadata;
  spec: Spec;
  status?: Status;
}

export type StreamingCluster = ResourceOf<'StreamingCluster', ClusterSpec, ClusterStatus>;
export type MaterializedView = ResourceOf<'MaterializedView', ViewSpec, ObjectStatus>;
export type StreamSource = ResourceOf<'StreamSource', SourceSpec, ObjectStatus>;
export type StreamSink = ResourceOf<'StreamSink', SinkSpec, ObjectStatus>;
export type StreamFunction = ResourceOf<'StreamFunction', FunctionSpec, ObjectStatus>;

/** A resource that stands for an SQL object. */
export type SqlResource = MaterializedView | StreamSource | StreamSink | StreamFunction;
export type Resource = StreamingCluster | SqlResource;
export type Kind = Resource['kind'];
export type OfKind<K extends Kind> = Extract<Resource, { kind: K }>;

export const SQL_KINDS = ['StreamSource', 'StreamFunction', 'MaterializedView', 'StreamSink'] as const;
export const KINDS = ['StreamingCluster', ...SQL_KINDS] as const;

export function pluralOf(kind: Kind): string {
  return `${kind.toLowerCase()}s`;
}

export function sqlNameOf(resource: { metadata: { name: string }; spec: { name?: string } }): string {
  return resource.spec.name ?? resource.metadata.name.replace(/[-.]/g, '_');
}

/** Set on a StreamingCluster, it asks for a backup of that name. */
export const BACKUP_ANNOTATION = `${GROUP}/backup`;
