/**
 * How many slots a load needs, after DS2 (Kalavri et al., OSDI 2018).
 *
 * An actor's true rate is its rows over its busy time, so at `factor` times the rows it is busy `factor` times as
 * long. A source's factor is its demand (rate + growth of lag + backlog / catch-up time) over its rate. Any other
 * fragment's is that of its inputs, weighted by the rows each sent, which is how selectivity enters. A job that
 * lags holds nothing back, so its own lag tells its factor: it should work that off in the catch-up time. Actors of all
 * fragments share the slots, so the slots needed are the sum of those times over the target utilization.
 */
import { type ActorLoad, type FragmentLoad, sum } from './measure.js';

/** Something that more pods would not mend. */
export interface Bottleneck {
  reason: 'HotKey' | 'BlockedSink' | 'FixedParallelism' | 'SlowSource';
  message: string;
}

export interface Estimate {
  /** Rows a second that the sources read, and that they should. */
  rate: number;
  demand: number;
  lag: number;
  /** Busy seconds a second: measured, and at the demand. */
  busy: number;
  work: number;
  bottleneck?: Bottleneck;
  /** A sink that cannot write, though its log still takes what it is sent. */
  failingSink?: Bottleneck;
}

/** An actor with this many times the rows of its peers owns a hot key: vnodes alone are spread far more evenly. */
const SKEW = 2;
const BLOCKED = 0.5;
/** A source that is free to read fills some slot while it has a backlog. Below this, something else holds it back. */
const SATURATED = 0.5;

function percent(share: number): string {
  return `${Math.round(share * 100)}%`;
}

/** A fragment that can take only so much more, however many pods there are. */
interface Limit extends Bottleneck {
  /** The busy time of each actor that stays in one piece. */
  pieces: number[];
  maxFactor: number;
}

function limitOf(fragment: FragmentLoad, inputs: FragmentLoad[], target: number): Limit | undefined {
  const { actors, relation, sink } = fragment;
  const isHeldUp = (of: FragmentLoad): boolean => of.actors.some(({ backpressure }) => backpressure > BLOCKED);
  if (sink && (isHeldUp(fragment) || (sink.error && inputs.some(isHeldUp)))) {
    const message = `sink ${relation} holds its input back${sink.error ? `: ${sink.error}` : ''}`;
    return { reason: 'BlockedSink', message, pieces: [], maxFactor: 1 };
  }
  const limit = (reason: Limit['reason'], message: string, pieces: number[]): Limit => ({
    reason,
    message,
    pieces,
    maxFactor: Math.max(1, target / Math.max(...pieces)),
  });
  if (!fragment.spreads) {
    const message = `fragment ${fragment.id} of ${relation} cannot have more than ${actors.length} of the slots`;
    return limit(
      'FixedParallelism',
      message,
      actors.map(({ busy }) => busy),
    );
  }
  const rows = (actor: ActorLoad): number => actor.rowsIn;
  const [hottest, ...others] = actors.toSorted((a, b) => rows(b) - rows(a));
  if (others.length === 0 || rows(hottest) <= (SKEW * sum(others, rows)) / others.length) return undefined;
  const share = percent(rows(hottest) / sum(actors, rows));
  const excess = Math.max(0, hottest.busy - sum(others, ({ busy }) => busy) / others.length);
  const hint = inputs.length ? '' : ', as when a topic has too few partitions';
  return limit('HotKey', `one of ${actors.length} actors of ${relation} gets ${share} of the rows${hint}`, [excess]);
}

function busiestSlot(fragments: FragmentLoad[]): number {
  const slots = new Map<string, number>();
  for (const { slot, busy } of fragments.flatMap(({ actors }) => actors))
    slots.set(slot, (slots.get(slot) ?? 0) + busy);
  return Math.max(0, ...slots.values());
}

/** `target` is a share of a slot's time. */
export function estimate(fragments: FragmentLoad[], target: number, catchUpSeconds: number): Estimate {
  const byId = new Map(fragments.map((fragment) => [fragment.id, fragment]));
  const inputsOf = ({ upstreams }: FragmentLoad): FragmentLoad[] => upstreams.flatMap((id) => byId.get(id) ?? []);
  const total = ({ actors }: FragmentLoad, field: Exclude<keyof ActorLoad, 'slot'>): number =>
    sum(actors, (actor) => actor[field]);
  const limits = new Map(fragments.map((fragment) => [fragment, limitOf(fragment, inputsOf(fragment), target)]));

  // Backpressure carries a limit to everything upstream of it.
  const tightest = new Map<FragmentLoad, Limit>();
  const impose = (fragment: FragmentLoad, limit: Limit): void => {
    if (fragment.behindBy !== undefined || limit.maxFactor >= (tightest.get(fragment)?.maxFactor ?? Infinity)) return;
    tightest.set(fragment, limit);
    for (const input of inputsOf(fragment)) impose(input, limit);
  };
  for (const [fragment, limit] of limits) if (limit) impose(fragment, limit);

  const result: Estimate = { rate: 0, demand: 0, lag: 0, busy: 0, work: 0 };
  const blame = ({ reason, message }: Bottleneck): void => {
    result.bottleneck ??= { reason, message };
  };
  const factors = new Map<FragmentLoad, number>();
  const hasRoom = busiestSlot(fragments) < SATURATED;
  for (const source of fragments.filter((fragment) => inputsOf(fragment).length === 0 || total(fragment, 'lag') > 0)) {
    // Lag counts rows as they are read, before any filter in the source's own fragment.
    const [rate, lag] = [total(source, 'rowsIn'), total(source, 'lag')];
    const demand = Math.max(0, rate + total(source, 'lagGrowth')) + lag / catchUpSeconds;
    const wanted = rate > 0 ? demand / rate : 1;
    const limit = tightest.get(source);
    if (limit && (limit.reason === 'BlockedSink' || (wanted > limit.maxFactor && !hasRoom))) blame(limit);
    if (hasRoom && total(source, 'standingLag') > rate && demand > rate) {
      const message = `${source.relation} falls behind while the pods have time to spare: see its rate limit and its connector`;
      blame({ reason: 'SlowSource', message });
    }
    factors.set(source, Math.min(wanted, hasRoom ? 1 : (limit?.maxFactor ?? Infinity)));
    Object.assign(result, { rate: result.rate + rate, demand: result.demand + demand, lag: result.lag + lag });
  }
  const factorOf = (fragment: FragmentLoad): number => {
    // At most twice, since the work that waits may have no end.
    if (fragment.behindBy !== undefined) return 1 + Math.min(1, fragment.behindBy / catchUpSeconds);
    const known = factors.get(fragment);
    if (known !== undefined) return known;
    // A sink into a table can close a loop.
    factors.set(fragment, 1);
    const inputs = inputsOf(fragment);
    const sent = sum(inputs, (input) => total(input, 'rowsOut'));
    const factor = sent > 0 ? sum(inputs, (input) => total(input, 'rowsOut') * factorOf(input)) / sent : 1;
    factors.set(fragment, factor);
    return factor;
  };

  for (const fragment of fragments) {
    const [busy, factor, limit] = [total(fragment, 'busy'), factorOf(fragment), limits.get(fragment)];
    // A piece can use one slot and no more.
    const overflow = sum(limit?.pieces ?? [], (piece) => Math.max(0, piece * factor - target));
    if (limit && overflow > 0.01) blame(limit);
    if (fragment.sink?.error)
      result.failingSink ??= {
        reason: 'BlockedSink',
        message: `sink ${fragment.relation} fails: ${fragment.sink.error}`,
      };
    result.busy += busy;
    if (limit?.reason !== 'BlockedSink') result.work += busy * factor - overflow;
  }
  return result;
}
