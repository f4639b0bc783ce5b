import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { type ApiError, hasLoggedIn, logIn } from './api.js';
import { sentence } from './format.js';

/** `refusal` says why the user who is logged in cannot go on. */
export function Login({ onLogin, refusal }: { onLogin(): void; refusal?: string }): VNode {
  const [problem, setProblem] = useState(refusal ?? (hasLoggedIn() ? 'your login has ended' : undefined));
  const [isWaiting, setWaiting] = useState(false);
  const submit = async (event: Event): Promise<void> => {
    event.preventDefault();
    const fields = new FormData(event.currentTarget as HTMLFormElement);
    setWaiting(true);
    await logIn(String(fields.get('user')), String(fields.get('password'))).then(onLogin, (error: ApiError) => {
      setProblem(error.message);
      setWaiting(false);
    });
  };
  return (
    <main class="alone">
      <form class="card login" onSubmit={submit}>
        <img src="console/logo.svg" alt="" width="40" height="40" />
        <h1>Log in to Weir</h1>
        <p>Use the name and password of an SQL user.</p>
        <label>
          User
          <input name="user" defaultValue="root" autocomplete="username" autocapitalize="none" required />
        </label>
        <label>
          Password
          <input name="password" type="password" autocomplete="current-password" />
        </label>
        {problem && (
          <p class="problem" role="alert">
            {sentence(problem)}
          </p>
        )}
        <button type="submit" class="primary" disabled={isWaiting}>
          Log in
        </button>
        <p class="footnote">
          On Kubernetes, the password of root is in the cluster’s Secret, <code>NAME-credentials</code>.
        </p>
      </form>
    </main>
  );
}
