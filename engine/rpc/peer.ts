import { messageOf, SqlError, type SqlErrorFields } from '../types/sql-error.js';
import { type Connection, hangUp, type Send, wire } from './wire.js';

export class ConnectionLost extends Error {}

type Methods<T> = { [M in keyof T]: (params: never) => unknown };
type Params<F> = F extends (params: infer P) => unknown ? P : never;
type Result<F> = F extends (params: never) => infer R ? R : never;

export type Handlers<T> = {
  [M in keyof T]: (params: Params<T[M]>, blobs: Uint8Array[]) => Result<T[M]> | Promise<Result<T[M]>>;
};

interface WireError extends SqlErrorFields {
  code?: string;
  message: string;
}

type Message =
  { method: string; params: unknown; id?: number } | { reply: number; result?: unknown; error?: WireError };

/** One end of a connection on which both sides call each other, in order. `Remote` lists the other side's methods. */
export class Peer<Remote extends Methods<Remote>> {
  /** Resolves, with the cause, once the connection is gone. */
  readonly closed: Promise<Error>;
  private readonly calls = new Map<number, { resolve(result: never): void; reject(error: Error): void }>();
  private readonly transmit: Send;
  private nextCallId = 1;
  private cause: Error | undefined;

  constructor(
    private readonly connection: Connection,
    private readonly handlers: object,
    readonly name: string,
  ) {
    this.transmit = wire(connection, {
      receive: (message, blobs) => this.receive(message as Message, blobs),
      fail: (reason) => this.close(reason),
    });
    this.closed = new Promise((resolve) =>
      connection.once('close', () => resolve(this.close('it closed the connection'))),
    );
  }

  get isOpen(): boolean {
    return this.cause === undefined;
  }

  call<M extends keyof Remote & string>(
    method: M,
    params: Params<Remote[M]>,
    blobs?: readonly Uint8Array[],
  ): Promise<Result<Remote[M]>> {
    return new Promise((resolve, reject) => {
      if (this.cause) throw this.cause;
      const id = this.nextCallId++;
      this.send({ method, params, id }, blobs);
      this.calls.set(id, { resolve, reject });
    });
  }

  /** A call with no answer. It is lost with the connection. */
  notify<M extends keyof Remote & string>(method: M, params: Params<Remote[M]>, blobs?: readonly Uint8Array[]): void {
    this.send({ method, params }, blobs);
  }

  close(reason: string): Error {
    this.cause ??= new ConnectionLost(`lost ${this.name}: ${reason}`);
    hangUp(this.connection);
    for (const call of this.calls.values()) call.reject(this.cause);
    this.calls.clear();
    return this.cause;
  }

  private send(message: Message, blobs?: readonly Uint8Array[]): void {
    if (this.isOpen) this.transmit(message, blobs);
  }

  private receive(message: Message, blobs: Uint8Array[]): void {
    if (!this.isOpen) return;
    if ('reply' in message) {
      const call = this.calls.get(message.reply);
      this.calls.delete(message.reply);
      if (message.error) call?.reject(fromWire(message.error));
      else call?.resolve(message.result as never);
      return;
    }
    const { method, params, id } = message;
    const run = (): unknown => {
      if (!Object.hasOwn(this.handlers, method)) throw new Error(`unknown method ${method}`);
      return (this.handlers as Record<string, (params: unknown, blobs: Uint8Array[]) => unknown>)[method](
        params,
        blobs,
      );
    };
    if (id === undefined) run();
    else {
      new Promise((resolve) => resolve(run()))
        .then((result) => this.send({ reply: id, result }))
        .catch((error) => this.send({ reply: id, error: toWire(error) }));
    }
  }
}

function toWire(error: unknown): WireError {
  if (!(error instanceof SqlError)) return { message: messageOf(error) };
  return { code: error.code, message: error.message, detail: error.detail, hint: error.hint };
}

function fromWire({ code, message, ...fields }: WireError): Error {
  return code ? new SqlError(code, message, fields) : new Error(message);
}
