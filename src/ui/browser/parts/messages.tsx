import type { ComponentChildren, VNode } from 'preact';
import type { Note } from '../../model.ts';
import type { Tone } from './badges.tsx';
import { Icon, type IconName } from './icon.tsx';

const icons: Partial<Record<Tone, IconName>> = { bad: 'cross', warn: 'warning', accent: 'eye' };
const noteTones: Record<Note['level'], Tone> = { error: 'bad', warning: 'warn', info: 'info' };

type BannerProps = { tone: Tone; children: ComponentChildren; action?: ComponentChildren };

export function Banner({ tone, children, action }: BannerProps): VNode {
  return (
    <div class={`banner ${tone}`} role={tone === 'bad' ? 'alert' : undefined}>
      <Icon name={icons[tone] ?? 'info'} />
      <div>{children}</div>
      {action}
    </div>
  );
}

export function Notes({ notes }: { notes: Note[] }): VNode {
  return (
    <>
      {notes.map(({ level, object, message }) => (
        <Banner tone={noteTones[level]}>
          {object && <strong>{object} </strong>}
          <span class="verbatim">{message}</span>
        </Banner>
      ))}
    </>
  );
}

export function Empty({ title, children }: { title: string; children?: ComponentChildren }): VNode {
  return (
    <div class="empty">
      <strong>{title}</strong>
      <p class="muted">{children}</p>
    </div>
  );
}

/** Stands in for a value that has not come, or never will. */
export function Loading({ error, text = 'Loading' }: { error?: string; text?: string }): VNode {
  if (error)
    return (
      <Banner tone="bad">
        <span class="verbatim">{error}</span>
      </Banner>
    );
  return (
    <div class="empty muted" role="status">
      <Icon name="spinner" /> {text}
    </div>
  );
}
