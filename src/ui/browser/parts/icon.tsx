import type { VNode } from 'preact';

const circle = 'M8 1.75a6.25 6.25 0 1 0 0 12.5 6.25 6.25 0 0 0 0-12.5';

const paths = {
  check: `${circle}M5.4 8.2l1.8 1.8 3.4-3.8`,
  cross: `${circle}M6 6l4 4m0-4-4 4`,
  clock: `${circle}M8 4.8V8l2.2 1.4`,
  pause: `${circle}M6.5 5.8v4.4m3-4.4v4.4`,
  info: `${circle}M8 7.5V11m0-6v.1`,
  unknown: `${circle}M5.8 8h4.4`,
  theme: 'M13.8 9.6A6 6 0 0 1 6.4 2.2a6 6 0 1 0 7.4 7.4',
  spinner: 'M8 1.75A6.25 6.25 0 1 0 14.25 8',
  warning: 'M8 2.2 14.4 13.5H1.6zM8 6.5v3m0 2v.1',
  search: 'M7 2.5a4.5 4.5 0 1 0 0 9 4.5 4.5 0 0 0 0-9m3.3 7.8L14 14',
  eye: 'M1.5 8S4 3.5 8 3.5 14.5 8 14.5 8 12 12.5 8 12.5 1.5 8 1.5 8M8 6.2a1.8 1.8 0 1 0 0 3.6 1.8 1.8 0 0 0 0-3.6',
  close: 'M4 4l8 8m0-8-8 8',
};

export type IconName = keyof typeof paths;

export function Icon({ name }: { name: IconName }): VNode {
  return (
    <svg class={`icon icon-${name}`} viewBox="0 0 16 16" aria-hidden="true">
      <path d={paths[name]} />
    </svg>
  );
}
