import { useLayoutEffect, useState } from 'preact/hooks';
import { rememberToken } from './server.ts';

/** All that says which view is shown. It stands after the `#`, so each view can be linked to. */
export type Route = Partial<Record<'id' | 'tab' | 'result' | 'q' | 'show' | 'in' | 'page' | 'login', string>>;

export function linkTo(route: Route): string {
  const given = Object.entries(route).filter(([, value]) => value);
  return `#${new URLSearchParams(given).toString().replaceAll('%2F', '/')}`;
}

/** Changes the view without a step in the browser's history. */
export function replaceRoute(route: Route): void {
  history.replaceState(null, '', linkTo(route));
  dispatchEvent(new Event('hashchange'));
}

const detourKey = 'clew-route';

/** The OIDC provider sends the browser back without the part after the `#`. */
export function keepRouteForReturn(): void {
  sessionStorage.setItem(detourKey, linkTo({ ...readRoute(), login: undefined }));
}

/** The token is taken out of the address, so that a copied link does not hold it. */
function readRoute(): Route {
  const kept = sessionStorage.getItem(detourKey) ?? '';
  sessionStorage.removeItem(detourKey);
  const { token, ...route } = Object.fromEntries(new URLSearchParams((location.hash || kept).slice(1)));
  if (token) rememberToken(token);
  if (token || kept) history.replaceState(null, '', linkTo(route));
  return route;
}

export function useRoute(): Route {
  const [route, setRoute] = useState(readRoute);
  useLayoutEffect(() => {
    const update = (): void => setRoute(readRoute());
    addEventListener('hashchange', update);
    return () => removeEventListener('hashchange', update);
  }, []);
  return route;
}
