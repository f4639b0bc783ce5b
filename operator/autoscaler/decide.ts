import type { Autoscaling } from '../../crds/cluster.js';
import { toMilliseconds } from '../../crds/units.js';
import { counted } from '../status.js';
import type { FragmentLoad } from './measure.js';
import { estimate } from './model.js';

export interface Observation {
  /** In milliseconds. */
  now: number;
  replicas: number;
  slots: number;
  fragments: FragmentLoad[];
}

/** What each window needed, for as far back as fewer pods would have done. */
export type Lull = { at: number; needed: number }[];

export interface Decision {
  replicas: number;
  reason: string;
  message: string;
  /** To pass to the next call. */
  lull: Lull;
}

/** Load this far over the target is borne, so that noise around it moves nothing. */
const TOLERANCE = 1.1;

/** Scales out at once, to the size the load needs; scales in to the most that a whole window has needed. */
export function decide(spec: Autoscaling, { now, replicas, slots, fragments }: Observation, earlier: Lull): Decision {
  const target = spec.targetUtilization / 100;
  const catchUpSeconds = Math.max(1, toMilliseconds(spec.catchUpWindow) / 1000);
  const { rate, demand, lag, busy, work, bottleneck, failingSink } = estimate(fragments, target, catchUpSeconds);
  const pods = work / (target * slots);
  const needed = Math.min(spec.maxReplicas, Math.max(spec.minReplicas, Math.ceil(pods)));
  const numbers =
    `reading ${Math.round(rate)} rows/s of ${Math.round(demand)} wanted, lag ${Math.round(lag)} rows; ` +
    `${Math.round((100 * busy) / (replicas * slots))}% busy; ` +
    `${pods.toFixed(1)} pods would be ${spec.targetUtilization}% busy`;
  let lull: Lull = [];
  const move = (reason: string, to: number): Decision => ({
    replicas: to,
    reason,
    message: `${replicas} to ${counted(to, 'pod')}: ${numbers}`,
    lull,
  });

  // With a target near 100%, the tolerance shrinks to half of the time that is left, or no load could exceed it.
  const overloaded = pods > replicas * Math.min(TOLERANCE, (1 + target) / (2 * target));
  if (needed > replicas && (overloaded || replicas < spec.minReplicas)) return move('ScaleOut', needed);

  // Pods are kept while something is in the way: the backlog will want them once it is not.
  if (needed < replicas && !bottleneck) {
    lull = [...earlier, { at: now, needed }];
    const start = lull.findLastIndex(({ at }) => now - at >= toMilliseconds(spec.scaleDownWindow));
    lull = lull.slice(Math.max(0, start));
    const most = Math.max(...lull.map((window) => window.needed));
    if (start >= 0 && most < replicas) return move('ScaleIn', most);
  }
  const cause = bottleneck ?? (overloaded ? undefined : failingSink);
  if (cause)
    return { replicas, lull, reason: cause.reason, message: `more pods would not help: ${cause.message}; ${numbers}` };
  return { replicas, lull, reason: overloaded ? 'AtMaximum' : 'Steady', message: numbers };
}
