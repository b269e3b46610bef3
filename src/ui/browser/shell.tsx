import type { VNode } from 'preact';
import { useEffect, useLayoutEffect, useRef, useState } from 'preact/hooks';
import type { User } from '../model.ts';
import { DeploymentPage } from './deployment/page.tsx';
import { Overview } from './overview/overview.tsx';
import { Banner, Empty, Loading } from './parts/messages.tsx';
import { Toasts } from './parts/toasts.tsx';
import { linkTo, type Route } from './route.ts';
import { call } from './server.ts';
import { ThemeButton } from './theme.tsx';
import { useFleet } from './use-fleet.ts';

type Props = { user: User; route: Route; onSignedOut: (() => void) | undefined };

const clockMillis = 30_000;

function Account({ user, onSignedOut }: Omit<Props, 'route'>): VNode {
  const signOut = (): void =>
    void call<{ next?: string }>('logout', {}).then(
      ({ next }) => (next ? location.assign(next) : onSignedOut?.()),
      onSignedOut,
    );
  return (
    <>
      <span class="account muted">{user.name === user.role ? user.name : `${user.name} · ${user.role}`}</span>
      <button onClick={signOut}>Sign out</button>
    </>
  );
}

export function Shell({ user, route, onSignedOut }: Props): VNode {
  const fleet = useFleet();
  const main = useRef<HTMLElement>(null);
  const lastOverview = useRef<Route>({});
  const row = fleet.rows.get(route.id ?? '');
  if (!route.id) lastOverview.current = route;
  // Keeps "5 min ago" true while nothing changes.
  const [, setNow] = useState(0);
  useEffect(() => {
    const timer = setInterval(() => setNow(Date.now()), clockMillis);
    return () => clearInterval(timer);
  }, []);
  useEffect(() => void (document.title = row ? `${row.name} · Clew` : 'Clew'), [row?.name]);
  useLayoutEffect(() => {
    main.current?.focus({ preventScroll: true });
    scrollTo(0, 0);
  }, [route.id]);
  const back = linkTo(lastOverview.current);
  return (
    <>
      <header class="top">
        <a class="brand" href="#">
          <img src="icon.svg" alt="" width="26" height="26" />
          Clew
        </a>
        <span class={`live ${fleet.live ? 'good' : 'bad'}`} role="status">
          {fleet.live ? 'Live' : 'Reconnecting'}
        </span>
        <ThemeButton />
        {onSignedOut && <Account user={user} onSignedOut={onSignedOut} />}
      </header>
      <main class="page" ref={main} tabIndex={-1}>
        {fleet.problems.map((problem) => (
          <Banner tone="warn">{problem}</Banner>
        ))}
        {!route.id && <Overview fleet={fleet} route={route} />}
        {row && <DeploymentPage key={row.id} {...{ row, fleet, route, back }} mayAct={user.role === 'admin'} />}
        {route.id && !row && fleet.loading && <Loading />}
        {route.id && !row && !fleet.loading && (
          <Empty title="There is no such deployment">
            It may have been deleted. <a href={back}>See all deployments</a>
          </Empty>
        )}
      </main>
      <Toasts />
    </>
  );
}
