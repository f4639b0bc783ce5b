import { createServer } from 'node:http';
import avro from 'avsc';
import { listenOnFreePort } from '../system/free-port.js';

/** Stands in for Confluent's registry, which Maven Central does not carry: the two routes that a reader uses. */
export class StandInRegistry {
  url = '';
  isDown = false;
  private readonly schemas: { schema: string; references: object[] }[] = [];
  private readonly server = createServer(({ url = '', headers }, response) => {
    const found = this.schemas[Number(/^\/(?:schemas\/ids|subjects\/\w+\/versions)\/(\d+)$/.exec(url)?.[1])];
    const isKnown = headers.authorization === `Basic ${btoa('reader:registry-secret')}`;
    response.statusCode = this.isDown ? 503 : !isKnown ? 401 : found ? 200 : 404;
    response.end(
      JSON.stringify(response.statusCode === 200 ? found : { error_code: response.statusCode === 404 ? 40403 : 0 }),
    );
  });

  static async start(): Promise<StandInRegistry> {
    const registry = new StandInRegistry();
    registry.url = `http://127.0.0.1:${await listenOnFreePort(registry.server)}`;
    return registry;
  }

  get options(): string {
    return `schema.registry = '${this.url}', schema.registry.username = 'reader', schema.registry.password = 'registry-secret'`;
  }

  /** Gives a function that writes a value as a message. `referred` are schemas whose types this one names. */
  register(schema, ...referred): (value: unknown) => Buffer {
    const add = (added, references = []) => this.schemas.push({ schema: JSON.stringify(added), references }) - 1;
    const id = add(
      schema,
      referred.map((other) => ({ name: other.name, subject: other.name, version: add(other) })),
    );
    const registry = {};
    const [type] = [...referred, schema].map((each) => avro.Type.forSchema(each, { registry })).slice(-1);
    return (value) => Buffer.concat([Buffer.of(0, 0, 0, 0, id), type.toBuffer(value)]);
  }

  stop(): void {
    this.server.close().closeAllConnections();
  }
}
