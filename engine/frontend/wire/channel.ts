import type { Socket } from 'node:net';
import { type SecureContext, TLSSocket } from 'node:tls';
import { SqlError } from '../../types/sql-error.js';
import { protocolViolation } from '../errors.js';
import { type Framing, type Message, MessageReader } from './reader.js';
import { MessageWriter } from './writer.js';

/** The socket is paused once this much waits to be handled, until a message needs more. */
const READ_AHEAD_BYTES = 1024 * 1024;

/** A client's socket as messages in and out, with backpressure both ways. */
export class Channel {
  readonly out = new MessageWriter();
  isClosed = false;
  onClose: () => void = () => {};
  private readonly reader = new MessageReader();
  private wake: (() => void) | undefined;

  constructor(private socket: Socket) {
    socket.setNoDelay(true).setKeepAlive(true, 60_000);
    this.listen();
  }

  get isEncrypted(): boolean {
    return this.socket instanceof TLSSocket;
  }

  get remoteAddress(): string {
    return this.socket.remoteAddress ?? '';
  }

  /** A message that has already arrived. */
  poll(maxBytes: number): Message | undefined {
    return this.reader.next(maxBytes, 'typed');
  }

  read(maxBytes: number, signal?: AbortSignal): Promise<Message> {
    return this.receive(maxBytes, 'typed', signal);
  }

  readStartup(maxBytes: number): Promise<Message> {
    return this.receive(maxBytes, 'startup', undefined);
  }

  /** The type of the next message, which stays unread. */
  async peek(): Promise<string> {
    while (this.reader.bufferedBytes === 0) {
      this.socket.resume();
      await this.nextEvent(undefined);
    }
    return this.reader.peek();
  }

  flush(): void {
    if (this.out.pendingBytes === 0) return;
    const bytes = this.out.take();
    if (!this.isClosed) this.socket.write(bytes);
  }

  get isCongested(): boolean {
    return this.socket.writableNeedDrain;
  }

  /** Resolves once the client has taken most of what was sent. */
  async drain(signal?: AbortSignal): Promise<void> {
    this.flush();
    while (this.isCongested || this.isClosed) await this.nextEvent(signal);
  }

  /** Answers a request for encryption. Without a context, the answer is no. */
  negotiateTls(secureContext: SecureContext | undefined): void {
    if (secureContext && this.reader.bufferedBytes > 0) {
      throw protocolViolation('received unencrypted data after SSL request');
    }
    this.socket.write(secureContext ? 'S' : 'N');
    if (!secureContext) return;
    this.socket.removeAllListeners('data');
    this.socket = new TLSSocket(this.socket, { isServer: true, secureContext, ALPNProtocols: ['postgresql'] });
    this.listen();
  }

  /** Sends what is pending, unless the client has stopped reading. */
  close(): void {
    this.flush();
    if (this.isCongested) this.socket.destroy();
    else this.socket.destroySoon();
    this.closed();
  }

  private async receive(maxBytes: number, framing: Framing, signal: AbortSignal | undefined): Promise<Message> {
    for (;;) {
      const message = this.reader.next(maxBytes, framing);
      if (message) return message;
      if (this.socket.isPaused()) this.socket.resume();
      await this.nextEvent(signal);
    }
  }

  private listen(): void {
    this.socket
      .on('data', (data: Buffer) => {
        this.reader.push(data);
        if (this.reader.bufferedBytes > READ_AHEAD_BYTES) this.socket.pause();
        this.notify();
      })
      .on('drain', () => this.notify())
      .on('error', () => this.closed())
      .on('close', () => this.closed());
  }

  private closed(): void {
    if (this.isClosed) return;
    this.isClosed = true;
    this.onClose();
    this.notify();
  }

  private notify(): void {
    const { wake } = this;
    this.wake = undefined;
    wake?.();
  }

  private nextEvent(signal: AbortSignal | undefined): Promise<void> {
    if (this.isClosed) throw new SqlError('08006', 'connection to client lost');
    signal?.throwIfAborted();
    return new Promise((resolve) => {
      if (!signal) {
        this.wake = resolve;
        return;
      }
      const abort = (): void => this.notify();
      signal.addEventListener('abort', abort);
      this.wake = () => {
        signal.removeEventListener('abort', abort);
        resolve();
      };
    });
  }
}
