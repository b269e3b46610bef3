import type { VNode } from 'preact';
import { Icon } from './parts/icon.tsx';

const themeKey = 'clew-theme';

export function applyTheme(): void {
  document.documentElement.dataset.theme = localStorage.getItem(themeKey) ?? '';
}

/** Switching back to the system's theme follows the system again. */
function switchTheme(): void {
  const system = matchMedia('(prefers-color-scheme: dark)').matches ? 'dark' : 'light';
  const next = (localStorage.getItem(themeKey) ?? system) === 'dark' ? 'light' : 'dark';
  if (next === system) localStorage.removeItem(themeKey);
  else localStorage.setItem(themeKey, next);
  applyTheme();
}

export function ThemeButton(): VNode {
  return (
    <button class="quiet" aria-label="Switch between light and dark" title="Light or dark" onClick={switchTheme}>
      <Icon name="theme" />
    </button>
  );
}
