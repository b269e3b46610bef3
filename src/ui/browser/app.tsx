import { render, type VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import type { Entrance } from '../model.ts';
import { useRoute } from './route.ts';
import { call, messageOf, sessionEvents } from './server.ts';
import { Shell } from './shell.tsx';
import { SignIn } from './sign-in.tsx';
import { applyTheme } from './theme.tsx';

const activityMillis = 30_000;

/** Tells the server now and then that a person is here. */
function reportActivity(): void {
  let reportedAt = Date.now();
  const report = (): void => {
    if (Date.now() - reportedAt < activityMillis) return;
    reportedAt = Date.now();
    call('session', {}).catch(() => {});
  };
  for (const type of ['pointerdown', 'keydown', 'wheel']) addEventListener(type, report, { passive: true });
}

function App(): VNode | null {
  const route = useRoute();
  const [entrance, setEntrance] = useState<Entrance & { error?: string }>();
  const refresh = (): void =>
    void call<Entrance>('session').then(setEntrance, (error: unknown) => setEntrance({ error: messageOf(error) }));
  useEffect(() => sessionEvents.addEventListener('refused', refresh), []);
  // A new address may have brought a new token.
  useEffect(() => (entrance?.user ? undefined : refresh()), [route]);
  if (!entrance) return null;
  if (!entrance.user) return <SignIn entrance={entrance} failure={route.login} onDone={refresh} />;
  return <Shell user={entrance.user} route={route} onSignedOut={entrance.token ? undefined : refresh} />;
}

applyTheme();
reportActivity();
render(<App />, document.body);
