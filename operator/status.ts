import { isDeepStrictEqual } from 'node:util';
import type { Condition } from '../crds/common.js';
import type { Resource } from '../crds/resources.js';
import { keyOf, type Resources } from './platform.js';

/** What a condition should say. */
export interface Verdict {
  holds: boolean;
  reason: string;
  message: string;
  /** It needs a person, so it is also a Warning event. */
  warning?: boolean;
}

const MAX_MESSAGE_LENGTH = 1000;

export function holds(reason: string, message: string): Verdict {
  return { holds: true, reason, message };
}

export function pending(reason: string, message: string): Verdict {
  return { holds: false, reason, message };
}

export function failed(reason: string, message: string): Verdict {
  return { holds: false, reason, message, warning: true };
}

export function readyCondition(resource: Resource): Condition | undefined {
  return resource.status?.conditions?.find(({ type }) => type === 'Ready');
}

export function isReady(resource: Resource): boolean {
  const ready = readyCondition(resource);
  return ready?.status === 'True' && ready.observedGeneration === resource.metadata.generation;
}

export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}

export function listed(names: string[]): string {
  const shown = [...new Set(names)].sort();
  return shown.length > 10 ? `${shown.slice(0, 10).join(', ')} and ${shown.length - 10} more` : shown.join(', ');
}

/**
 * Lays `fields` and `verdicts` (by condition type) over the status, and writes it if that changes it.
 * `resource` is the version that the verdicts were reached on.
 */
export async function updateStatus<R extends Resource>(
  resources: Resources,
  resource: R,
  fields: R['status'],
  verdicts?: Record<string, Verdict | undefined>,
): Promise<void> {
  const latest = resources.get(keyOf<Resource>(resource));
  if (latest?.metadata.uid !== resource.metadata.uid) return;
  const status: object = { ...latest.status, ...fields };
  if (verdicts) {
    const observedGeneration = resource.metadata.generation;
    const conditions: Condition[] = [];
    for (const [type, verdict] of Object.entries(verdicts)) {
      if (!verdict) continue;
      const old = latest.status?.conditions?.find((condition) => condition.type === type);
      const truth = verdict.holds ? 'True' : 'False';
      const { reason } = verdict;
      const message = verdict.message.slice(0, MAX_MESSAGE_LENGTH);
      const lastTransitionTime = old?.status === truth ? old.lastTransitionTime : timestamp();
      conditions.push({ type, status: truth, reason, message, observedGeneration, lastTransitionTime });
      if (verdict.warning && old?.message !== message) resources.recordEvent(resource, 'Warning', reason, message);
    }
    Object.assign(status, { observedGeneration, conditions });
  }
  const plain = JSON.parse(JSON.stringify(status));
  if (!isDeepStrictEqual(plain, latest.status)) await resources.writeStatus(latest, plain);
}

/** Now, as Kubernetes writes times. */
export function timestamp(): string {
  return new Date().toISOString().replace(/\.\d+/, '');
}
