import type { VNode } from 'preact';
import { useEffect, useLayoutEffect, useRef, useState } from 'preact/hooks';
import type { LogLine } from '../../model.ts';
import { Banner, Empty } from '../parts/messages.tsx';
import { address, follow } from '../server.ts';

const mostLines = 1000;

export function Logs({ id }: { id: string }): VNode {
  const [{ lines, error }, setLog] = useState<{ lines: LogLine[]; error?: string }>({ lines: [] });
  const box = useRef<HTMLDivElement>(null);
  const isAtEnd = useRef(true);
  useEffect(
    () =>
      follow<LogLine>(address('logs', { id }), {
        onOpen: () => setLog({ lines: [] }),
        onValues: (more) =>
          setLog((log) => ({ lines: [...log.lines, ...more].sort((a, b) => a.time - b.time).slice(-mostLines) })),
        onError: (message) => setLog((log) => ({ ...log, error: message })),
      }),
    [id],
  );
  useLayoutEffect(() => {
    if (isAtEnd.current) box.current?.scrollTo(0, box.current.scrollHeight);
  }, [lines]);
  const noteScroll = ({ scrollTop, clientHeight, scrollHeight }: Element): void => {
    isAtEnd.current = scrollTop + clientHeight > scrollHeight - 20;
  };
  return (
    <>
      {error && <Banner tone="warn">The log cannot be read: {error}</Banner>}
      {lines.length === 0 && !error && (
        <Empty title="No lines yet">What the operator logged in the last day shows here, live.</Empty>
      )}
      {lines.length > 0 && (
        <div class="log card" role="log" tabIndex={0} ref={box} onScroll={(event) => noteScroll(event.currentTarget)}>
          {lines.map(({ time, level, message }) => (
            <div class={level === 'error' ? 'bad' : level === 'warn' ? 'warn' : undefined}>
              <time class="muted" title={new Date(time).toLocaleString()}>
                {new Date(time).toLocaleTimeString('en-GB')}
              </time>
              <span class="verbatim">{message}</span>
            </div>
          ))}
        </div>
      )}
    </>
  );
}
