import { send } from '../../engine/client/http.js';

/** The status of a GET that names another host, as a browser's does after DNS rebinding. */
export async function statusAs(host: string, url: string, headers = {}): Promise<number> {
  return (await send(new URL(url), { headers: { ...headers, host } })).resume().statusCode;
}
