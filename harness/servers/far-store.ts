import { once } from 'node:events';
import { Agent, createServer, type IncomingMessage, request, type ServerResponse } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { listenOnFreePort } from '../system/free-port.js';

// A model of S3 as seen from its own region, not a measurement of it.
const LATENCY_MS = { read: 20, write: 40 };
const CONNECTION_BYTES_PER_MS = 80_000;
const STRAGGLER = { every: 100, slowdown: 5 };
const STALL_MS = 3000;

export interface Traffic {
  gets: number;
  puts: number;
  lists: number;
  deletes: number;
  bytesRead: number;
  bytesWritten: number;
}

/** `throttle` answers 503 SlowDown, `cut` closes the connection halfway through the answer, and `stall` answers late. */
export type RequestFault = 'throttle' | 'cut' | 'stall';

/** A proxy on loopback that gives an S3 server the delays of a real one, counts its requests, and can spoil them. */
export class FarStore {
  port = 0;
  /** Asked at each request. */
  faultOf: (method: string) => RequestFault | undefined = () => undefined;
  private readonly traffic: Traffic = { gets: 0, puts: 0, lists: 0, deletes: 0, bytesRead: 0, bytesWritten: 0 };
  private readonly agent = new Agent({ keepAlive: true });
  private readonly server = createServer({ keepAliveTimeout: 20_000 }, (incoming, response) => {
    this.relay(incoming, response).catch(() => response.destroy());
  });
  private requests = 0;

  private constructor(private readonly s3Port: number) {}

  static async start(s3Port: number): Promise<FarStore> {
    const store = new FarStore(s3Port);
    store.port = await listenOnFreePort(store.server);
    return store;
  }

  /** The location of `bucket/prefix`, as `--store` takes it. */
  url(path: string): string {
    return `s3://${path}?endpoint=http://127.0.0.1:${this.port}`;
  }

  /** Gives a function that tells the traffic since this call. */
  meter(): () => Traffic {
    const before = { ...this.traffic };
    return () => {
      const since = { ...this.traffic };
      for (const name of Object.keys(since) as (keyof Traffic)[]) since[name] -= before[name];
      return since;
    };
  }

  stop(): void {
    this.server.close().closeAllConnections();
    this.agent.destroy();
  }

  private async relay(incoming: IncomingMessage, response: ServerResponse): Promise<void> {
    const arrivedAt = performance.now();
    const { method = 'GET', url: path = '/', headers } = incoming;
    const fault = this.faultOf(method);
    const slowdown = ++this.requests % STRAGGLER.every === 0 ? STRAGGLER.slowdown : 1;
    this.traffic[kindOf(method, path)]++;
    if (fault === 'throttle') {
      await once(incoming.resume(), 'end');
      response.writeHead(503).end('<Error><Code>SlowDown</Code><Message>Too many requests.</Message></Error>');
      return;
    }
    const outgoing = request({ host: '127.0.0.1', port: this.s3Port, agent: this.agent, method, path, headers });
    incoming.on('error', (error) => outgoing.destroy(error));
    const [answer] = (await once(incoming.pipe(outgoing), 'response')) as [IncomingMessage];
    outgoing.on('error', () => response.destroy());
    const pieces: Buffer[] = await answer.toArray();
    const written = Number(headers['content-length'] ?? 0);
    const read = pieces.reduce((sum, piece) => sum + piece.length, 0);
    this.traffic.bytesWritten += written;
    this.traffic.bytesRead += read;
    const latency = fault === 'stall' ? STALL_MS : LATENCY_MS[method === 'GET' ? 'read' : 'write'] * slowdown;
    await sleep(Math.max(0, arrivedAt + latency + (written + read) / CONNECTION_BYTES_PER_MS - performance.now()));
    if (fault === 'cut' && read === 0) return void response.destroy();
    response.writeHead(answer.statusCode ?? 502, answer.headers);
    if (fault === 'cut') return void response.write(Buffer.concat(pieces, read >> 1), () => response.destroy());
    response.cork();
    for (const piece of pieces) response.write(piece);
    response.end();
  }
}

function kindOf(method: string, path: string): keyof Traffic {
  if (method === 'GET') return path.includes('list-type=') ? 'lists' : 'gets';
  return method === 'DELETE' ? 'deletes' : 'puts';
}
