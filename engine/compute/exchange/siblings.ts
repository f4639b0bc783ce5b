import { MessageChannel, type MessagePort } from 'node:worker_threads';

type Message = { address: string } | { port: MessagePort };

/** For each slot of a process, a port to every other. */
export function siblingPorts(slots: number): MessagePort[][] {
  const ports = Array.from({ length: slots }, (): MessagePort[] => []);
  for (let first = 0; first < slots; first++) {
    for (let second = first + 1; second < slots; second++) {
      const { port1, port2 } = new MessageChannel();
      ports[first].push(port1);
      ports[second].push(port2);
    }
  }
  return ports;
}

/** The other slots of this process, which are reached without a socket. */
export class Siblings {
  private readonly byAddress = new Map<string, MessagePort>();

  constructor(ports: MessagePort[], address: string, accept: (port: MessagePort) => void) {
    for (const port of ports) {
      port.postMessage({ address } satisfies Message);
      port.on('message', (message: Message) => {
        if ('address' in message) this.byAddress.set(message.address, port);
        else accept(message.port);
      });
    }
  }

  /** Nothing if no sibling has that address. */
  dial(address: string): MessagePort | undefined {
    const sibling = this.byAddress.get(address);
    if (!sibling) return undefined;
    const { port1, port2 } = new MessageChannel();
    sibling.postMessage({ port: port2 } satisfies Message, [port2]);
    return port1;
  }
}
