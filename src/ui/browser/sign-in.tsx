import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { Entrance } from '../model.ts';
import { Banner } from './parts/messages.tsx';
import { keepRouteForReturn } from './route.ts';
import { call, messageOf } from './server.ts';

const failures = new Map([
  ['failed', "Signing in did not work. The server's log has the cause."],
  ['denied', 'Your account is in no group that may use Clew.'],
]);

type Props = { entrance: Entrance & { error?: string }; failure: string | undefined; onDone: () => void };

export function SignIn({ entrance, failure = '', onDone }: Props): VNode {
  const [refusal, setRefusal] = useState<string>();
  const error = refusal ?? entrance.error ?? failures.get(failure);
  const submit = (event: Event): void => {
    event.preventDefault();
    const fields = Object.fromEntries(new FormData(event.target as HTMLFormElement));
    call('login', fields).then(onDone, (problem: unknown) => setRefusal(messageOf(problem)));
  };
  return (
    <main class="sign-in card">
      <img src="icon.svg" alt="" width="44" height="44" />
      <h1>Sign in to Clew</h1>
      {error && <Banner tone="bad">{error}</Banner>}
      {entrance.token && (
        <p class="muted">
          Open the whole address that <code>clew webui run</code> printed. Its token is new with each start.
        </p>
      )}
      {entrance.provider && (
        <a class="button primary" href="auth/login" onClick={keepRouteForReturn}>
          Continue with {entrance.provider}
        </a>
      )}
      {entrance.password && (
        <form onSubmit={submit}>
          <label>
            User name
            <input name="username" autocomplete="username" autocapitalize="none" required />
          </label>
          <label>
            Password
            <input name="password" type="password" autocomplete="current-password" required />
          </label>
          <button class={entrance.provider ? '' : 'primary'}>Sign in</button>
        </form>
      )}
    </main>
  );
}
