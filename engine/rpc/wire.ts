import type { Duplex } from 'node:stream';
import { MessagePort } from 'node:worker_threads';
import { messageOf } from '../types/sql-error.js';
import { FrameReader, writeFrame } from './frames.js';
import { peerTimeoutMs } from './peer-timeout.js';

const PINGS_PER_TIMEOUT = 10;

/** To another process, or to another thread of this one. Either emits `close` once it is gone. */
export type Connection = Duplex | MessagePort;

export interface WireListener {
  receive(message: unknown, blobs: Uint8Array[]): void;
  fail(reason: string): void;
}

export type Send = (message: unknown, blobs?: readonly Uint8Array[]) => void;

/** Carries messages over the connection, in order. */
export function wire(connection: Connection, listener: WireListener): Send {
  return connection instanceof MessagePort ? wirePort(connection, listener) : wireSocket(connection, listener);
}

export function hangUp(connection: Connection): void {
  if (connection instanceof MessagePort) connection.close();
  else connection.destroy();
}

/** Blobs are copied and never transferred: once any buffer is detached, V8 checks every typed array at every access. */
function wirePort(port: MessagePort, { receive, fail }: WireListener): Send {
  port.on('message', ([message, blobs]: [unknown, Uint8Array[]]) => {
    try {
      receive(message, blobs);
    } catch (error) {
      fail(messageOf(error));
    }
  });
  port.on('messageerror', (error) => fail(error.message));
  return (message, blobs = []) => port.postMessage([message, blobs]);
}

function wireSocket(socket: Duplex, { receive, fail }: WireListener): Send {
  const reader = new FrameReader((message, blobs) => message !== 'ping' && receive(message, blobs));
  // Counts ticks and not time: after a stall of our own, the peer gets its full time to be heard.
  let silentTicks = 0;
  const pings = setInterval(() => {
    if (++silentTicks > PINGS_PER_TIMEOUT) fail('it went silent');
    else if (!socket.destroyed) writeFrame(socket, 'ping');
  }, peerTimeoutMs() / PINGS_PER_TIMEOUT).unref();
  socket.on('data', (data: Buffer) => {
    silentTicks = 0;
    try {
      reader.push(data);
    } catch (error) {
      fail(messageOf(error));
    }
  });
  socket.on('error', (error) => fail(error.message));
  socket.on('end', () => fail('it closed the connection'));
  socket.on('close', () => clearInterval(pings));
  return (message, blobs) => writeFrame(socket, message, blobs);
}
