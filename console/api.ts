import { useEffect, useState } from 'preact/hooks';

const TICKET = 'weir.ticket';
const POLL_MILLIS = 1000;
const TIMEOUT_MILLIS = 12_000;

/** `status` is 0 if no answer came. */
export class ApiError extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

async function call<T>(path: string, body?: object): Promise<T> {
  const ticket = sessionStorage.getItem(TICKET);
  const response = await fetch(`console/api/${path}`, {
    method: body ? 'POST' : 'GET',
    headers: { 'content-type': 'application/json', ...(ticket && { authorization: `Bearer ${ticket}` }) },
    body: body && JSON.stringify(body),
    signal: AbortSignal.timeout(TIMEOUT_MILLIS),
  }).catch(() => undefined);
  const answer = await response?.json().catch(() => undefined);
  if (response?.ok && answer) return answer;
  throw new ApiError(answer ? (response?.status ?? 0) : 0, answer?.error ?? 'the frontend does not answer');
}

export async function logIn(user: string, password: string): Promise<void> {
  const { ticket } = await call<{ ticket: string }>('login', { user, password });
  sessionStorage.setItem(TICKET, ticket);
}

export function hasLoggedIn(): boolean {
  return sessionStorage.getItem(TICKET) !== null;
}

export function logOut(): void {
  sessionStorage.removeItem(TICKET);
  location.reload();
}

/** Neither is set while loading. Both are while the last answer is shown through an outage. */
export interface Polled<T> {
  data?: T;
  error?: ApiError;
}

/** Asks every second while the tab is visible. */
export function usePoll<T>(path: string, isPaused = false): Polled<T> {
  const [state, setState] = useState<Polled<T> & { path?: string }>({});
  useEffect(() => {
    let isOver = isPaused;
    let timer: number | undefined;
    const poll = async (isFirst = false): Promise<void> => {
      const began = performance.now();
      if (isFirst || !document.hidden) {
        const outcome: Polled<T> = await call<T>(path).then(
          (data) => ({ data }),
          (error) => ({ error }),
        );
        if (isOver) return;
        const isRefusal = [401, 403, 404].includes(outcome.error?.status ?? 0);
        setState((old) => ({ path, data: old.path === path && !isRefusal ? old.data : undefined, ...outcome }));
        if (outcome.error?.status === 401) return;
      }
      // A slow answer earns the server as long a rest.
      timer = setTimeout(poll, Math.max(POLL_MILLIS, performance.now() - began));
    };
    if (!isPaused) void poll(true);
    return () => {
      isOver = true;
      clearTimeout(timer);
    };
  }, [path, isPaused]);
  return state.path === path ? state : {};
}
