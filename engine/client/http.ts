import http from 'node:http';
import https from 'node:https';

export interface HttpRequest extends https.RequestOptions {
  body?: string;
}

/** Resolves once the head of the response is in. Unlike `fetch`, it takes a CA and a client certificate. */
export function send(url: URL, { body, ...options }: HttpRequest): Promise<http.IncomingMessage> {
  return new Promise((resolve, reject) => {
    const request = (url.protocol === 'https:' ? https : http).request(url, options, resolve);
    // Node.js frames no body of a DELETE by itself, and the server would take it for the next request.
    if (body !== undefined) request.setHeader('content-length', Buffer.byteLength(body));
    request.on('timeout', () => request.destroy(new Error(`${url.host} did not answer in time`)));
    request.on('error', reject).end(body);
  });
}

/** Whether an address, or the value of a Host header, can only mean this machine. */
export function isLoopback(host: string | undefined): boolean {
  return host === '::1' || /^(localhost|127(\.\d{1,3}){3}|\[::1\])(:\d+)?$/i.test(host ?? '');
}
