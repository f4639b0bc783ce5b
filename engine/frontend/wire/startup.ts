import type { SecureContext } from 'node:tls';
import type { UserObject } from '../../plan/catalog.js';
import { SqlError, unsupported } from '../../types/sql-error.js';
import { type Logins, wrongPassword } from '../auth/logins.js';
import { SCRAM_MECHANISM, ScramExchange } from '../auth/scram.js';
import { protocolViolation } from '../errors.js';
import { LIMITS } from '../limits.js';
import type { Channel } from './channel.js';
import type { Message } from './reader.js';

const [CANCEL_REQUEST, SSL_REQUEST, GSS_REQUEST] = [80_877_102, 80_877_103, 80_877_104];
const [AUTH_OK, AUTH_SASL, AUTH_SASL_CONTINUE, AUTH_SASL_FINAL] = [0, 10, 11, 12];

export type Greeting =
  | { kind: 'cancel'; sessionId: number; secretKey: number }
  | { kind: 'login'; user: string; database: string; settings: [name: string, value: string][] };

/** Reads what a client says first, switching to TLS on the way if it asks. */
export async function readGreeting(channel: Channel, tls: SecureContext | undefined): Promise<Greeting> {
  for (let requests = 0; requests < 3; requests++) {
    const message = await channel.readStartup(LIMITS.loginMessageBytes);
    const code = message.int32();
    if (code === CANCEL_REQUEST) return { kind: 'cancel', sessionId: message.int32(), secretKey: message.int32() };
    if (code !== SSL_REQUEST && code !== GSS_REQUEST) return readLogin(channel, code, message);
    channel.negotiateTls(code === SSL_REQUEST && !channel.isEncrypted ? tls : undefined);
  }
  throw protocolViolation('too many requests for encryption');
}

function readLogin(channel: Channel, version: number, message: Message): Greeting {
  if (version >> 16 !== 3) throw unsupported(`frontend protocol ${version >> 16}.${version & 0xffff}`);
  const parameters = new Map<string, string>();
  for (let name = message.string(); name !== ''; name = message.string()) parameters.set(name, message.string());
  const take = (name: string): string => {
    const value = parameters.get(name) ?? '';
    parameters.delete(name);
    return value;
  };

  const extensions = [...parameters.keys()].filter((name) => name.startsWith('_pq_.'));
  if ((version & 0xffff) > 0 || extensions.length > 0) {
    channel.out
      .begin('v')
      .int32(3 << 16)
      .int32(extensions.length);
    for (const name of extensions) channel.out.string(name);
    channel.out.end();
    extensions.forEach(take);
  }
  const user = take('user');
  if (user === '') throw new SqlError('28000', 'no user name specified in startup packet');
  if (!/^(|false|off|no|0)$/.test(take('replication'))) throw unsupported('a replication connection');
  return {
    kind: 'login',
    user,
    database: take('database') || user,
    settings: [...optionsOf(take('options')), ...parameters],
  };
}

/** PGOPTIONS: `-c name=value` and `--name=value`, where a backslash keeps a space. */
function optionsOf(text: string): [string, string][] {
  const words = (text.match(/(?:\\.|[^\s\\])+/g) ?? []).filter((word) => word !== '-c');
  return words.map((word) => {
    const match = /^(?:--|-c)?([^=]+)=(.*)$/s.exec(word.replace(/\\(.)/g, '$1'));
    if (!match) throw new SqlError('42601', `invalid command-line argument for server process: ${word}`);
    return [match[1].replaceAll('-', '_'), match[2]];
  });
}

export async function authenticate(channel: Channel, logins: Logins, name: string): Promise<UserObject> {
  const answer = async (): Promise<Message> => {
    channel.flush();
    const message = await channel.read(LIMITS.loginMessageBytes);
    if (message.type !== 'p') throw protocolViolation('expected SASL response');
    return message;
  };
  const verifier = await logins.verifierOf(name);
  if (verifier) {
    channel.out.begin('R').int32(AUTH_SASL).string(SCRAM_MECHANISM).byte(0).end();
    const first = await answer();
    if (first.string() !== SCRAM_MECHANISM) throw protocolViolation('client selected an invalid SASL mechanism');
    const exchange = new ScramExchange(verifier, first.value()?.toString() ?? '');
    channel.out.begin('R').int32(AUTH_SASL_CONTINUE).raw(exchange.challenge).end();
    const signature = exchange.verify((await answer()).rest().toString());
    if (signature === undefined) throw wrongPassword(name);
    channel.out.begin('R').int32(AUTH_SASL_FINAL).raw(signature).end();
  }
  const user = logins.admit(name);
  channel.out.begin('R').int32(AUTH_OK).end();
  return user;
}
