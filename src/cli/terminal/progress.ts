import { printable, type Style } from './style.ts';
import type { Terminal } from './terminal.ts';
import { truncate } from './width.ts';

export type Ending = 'done' | 'warning' | 'failed';

const frames = '⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏';
const frameMillis = 100;
const endings: Record<Ending, [string, Style]> = {
  done: ['✓', 'green'],
  warning: ['!', 'yellow'],
  failed: ['✗', 'red'],
};

/** Running tasks. A terminal shows a spinning line for each; a pipe gets only the lines that are meant to stay. */
export class Progress {
  readonly #terminal: Terminal;
  readonly #running = new Map<unknown, { text: string; since: number }>();
  #timer: NodeJS.Timeout | undefined;

  constructor(terminal: Terminal) {
    this.#terminal = terminal;
  }

  /** Starts a task or changes its line. `logged` is for a step that explains a silence in a log. */
  show(task: unknown, text: string, { logged = false } = {}): void {
    const previous = this.#running.get(task);
    this.#running.set(task, { text, since: previous?.since ?? Date.now() });
    if (this.#terminal.canRedraw('stderr')) this.#timer ??= setInterval(() => this.#draw(), frameMillis).unref();
    else if (logged && previous?.text !== text) this.#terminal.note(text);
  }

  has(task: unknown): boolean {
    return this.#running.has(task);
  }

  /** Ends a task, leaving a line behind if there is something to say. */
  end(task: unknown, text?: string, ending: Ending = 'done'): void {
    this.#running.delete(task);
    if (this.#timer) this.#draw();
    if (text === undefined) return;
    const [mark, style] = endings[ending];
    if (!this.#terminal.canRedraw('stderr')) this.#terminal.note(text);
    else this.#terminal.write('stderr', `${this.#terminal.paint('stderr')(style, mark)} ${printable(text)}\n`);
  }

  clear(): void {
    this.#running.clear();
    this.#draw();
  }

  /** Spins while `work` runs, and leaves nothing behind. */
  async during<T>(text: string, work: () => Promise<T>): Promise<T> {
    this.show(work, text);
    try {
      return await work();
    } finally {
      this.end(work);
    }
  }

  #draw(): void {
    const paint = this.#terminal.paint('stderr');
    const now = Date.now();
    const spinner = paint('cyan', frames.charAt(Math.floor(now / frameMillis) % frames.length));
    const lines = [...this.#running.values()].map(({ text, since }) => {
      const seconds = Math.floor((now - since) / 1000);
      const elapsed = seconds >= 2 ? ` ${seconds}s` : '';
      const room = (process.stderr.columns || 80) - elapsed.length - 3;
      return `${spinner} ${truncate(printable(text).replace(/\s+/g, ' '), room)}${paint('dim', elapsed)}`;
    });
    this.#terminal.showLive(lines, 'stderr');
    if (lines.length > 0) return;
    clearInterval(this.#timer);
    this.#timer = undefined;
  }
}
