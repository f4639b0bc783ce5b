import type { Resource, StreamingCluster } from '../../crds/resources.js';
import { readyCondition } from '../status.js';
import { formatProblem, type Manifest, type Problem } from './manifests.js';

/** A message that begins with the place in the spec, as the SQL reconciler writes it. */
const PLACE = /^(spec(?:\.\w+|\[\d+\])*)(?:, line (\d+), column \d+)?: /;

/** What `weir up` prints: each thing once, when it changes. */
export class Report {
  private problemLines = new Set<string>();
  private readonly announced = new Set<string>();

  constructor(
    private readonly print: (line: string) => void,
    private readonly httpUrl: string,
  ) {}

  problems(problems: Problem[]): void {
    const lines = new Set(problems.map(formatProblem));
    for (const line of lines) if (!this.problemLines.has(line)) this.print(line);
    if (lines.size === 0 && this.problemLines.size > 0) this.print('All manifests are valid again.');
    this.problemLines = lines;
  }

  /** A warning is also the resource's condition, which is printed as such. */
  event(resource: Resource, type: string, reason: string, message: string): void {
    if (type === 'Normal') this.print(`${titleOf(resource)}  ${reason}: ${message}`);
  }

  change(before: Resource | undefined, after: Resource | undefined, manifest: Manifest | undefined): void {
    if (!after) {
      this.print(`${titleOf(before as Resource)}  Deleted`);
      return;
    }
    this.readiness(before, after, manifest);
    const [was, is] = [before, after].map((resource) =>
      resource?.status?.conditions?.find(({ type }) => type === 'Degraded'),
    );
    if (is?.status === 'True' && is.reason !== was?.reason) this.print(`${titleOf(after)}  Degraded: ${is.message}`);
  }

  private readiness(before: Resource | undefined, after: Resource, manifest: Manifest | undefined): void {
    const old = before && readyCondition(before);
    const ready = readyCondition(after);
    if (!ready || (ready.reason === old?.reason && ready.message === old.message)) return;
    const state = ready.status === 'True' ? 'Ready' : ready.reason;
    const [, path, line] = PLACE.exec(ready.message) ?? [];
    const steps = path?.split(/[.[\]]+/).filter(Boolean);
    const place = steps && manifest ? `${manifest.file}:${manifest.lineOf(steps, Number(line ?? 1))}: ` : '';
    this.print(`${place}${titleOf(after)}  ${state}${ready.message && `: ${ready.message}`}`);
    if (after.kind === 'StreamingCluster' && state === 'Ready') this.announce(after);
  }

  private announce({ status, spec }: StreamingCluster): void {
    if (!status?.endpoint || spec.external || this.announced.has(status.endpoint)) return;
    const [host, port] = status.endpoint.split(':');
    const { httpUrl } = this;
    const links = this.announced.size === 0 ? `\n  Metrics:  ${httpUrl}/metrics\n  Console:  ${httpUrl}/` : '';
    this.announced.add(status.endpoint);
    this.print(`\n  Connect:  psql -h ${host} -p ${port} -U root -d dev${links}\n`);
  }
}

function titleOf({ kind, metadata }: Resource): string {
  return `${kind.toLowerCase()}/${metadata.name}`;
}
