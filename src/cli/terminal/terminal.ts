import { isatty } from 'node:tty';
import { createLimiter } from '../../concurrency/limit.ts';
import { Input } from './input.ts';
import { Progress } from './progress.ts';
import { colourful, colourless, printable, type Paint } from './style.ts';

/** Results go to stdout; progress, questions and errors go to stderr. */
export class Terminal {
  readonly progress: Progress = new Progress(this);
  debugging = false;
  #asking = false;
  #noColor = Boolean(process.env.NO_COLOR);
  #liveLines: string[] = [];
  readonly #input = new Input();
  readonly #oneQuestion = createLimiter(1);

  configure({ debug, noColor }: { debug: boolean; noColor: boolean }): void {
    this.debugging = debug;
    this.#noColor ||= noColor;
  }

  /** Whether lines on a stream can be drawn again in place. */
  canRedraw(stream: 'stdout' | 'stderr'): boolean {
    return process[stream].isTTY && process.env.TERM !== 'dumb';
  }

  /** Whether a person is there to answer. */
  get interactive(): boolean {
    return isatty(0) && isatty(2);
  }

  paint(stream: 'stdout' | 'stderr'): Paint {
    return this.canRedraw(stream) && !this.#noColor ? colourful : colourless;
  }

  /** The width that tables are wrapped to. */
  columnsOf(stream: 'stdout' | 'stderr'): number {
    const wanted = Number(process.env.COLUMNS);
    return Number.isInteger(wanted) && wanted > 0 ? wanted : process[stream].columns || 80;
  }

  /** Writes to stdout, adding nothing. */
  print(text: string): void {
    this.#above(() => process.stdout.write(text));
  }

  /** Writes to stderr text that is already safe and painted. */
  writeStderr(text: string): void {
    this.#above(() => process.stderr.write(text));
  }

  note(line: string): void {
    this.writeStderr(`${printable(line)}\n`);
  }

  debug(line: string): void {
    if (this.debugging) this.writeStderr(`${this.paint('stderr')('dim', printable(line))}\n`);
  }

  warn(line: string): void {
    this.writeStderr(`${this.paint('stderr')('yellow', 'warning:')} ${printable(line)}\n`);
  }

  error(line: string): void {
    this.writeStderr(`${this.paint('stderr')('red', 'error:')} ${printable(line)}\n`);
  }

  /** Replaces the lines kept below all other output. They must fit the screen, or they could not be erased. */
  showLive(lines: string[]): void {
    if (this.#asking) return;
    const erase = this.#liveLines.length > 0 ? `\r\x1b[${this.#liveLines.length}A\x1b[J` : '';
    this.#liveLines = lines;
    if (erase || lines.length > 0) process.stderr.write(erase + lines.map((line) => `${line}\n`).join(''));
  }

  #above(write: () => void): void {
    const lines = this.#liveLines;
    this.showLive([]);
    write();
    this.showLive(lines);
  }

  /**
   * One line of input. It is empty at the end of input, and when a pipe stays silent. Questions asked at the same
   * time take turns.
   */
  ask(question: string, signal: AbortSignal, { secret = false } = {}): Promise<string> {
    return this.#oneQuestion(async () => {
      this.showLive([]);
      this.#asking = true;
      try {
        this.writeStderr(`${this.paint('stderr')('bold', printable(question))} `);
        const answer = await this.#input.readLine(signal, secret);
        // Only what a person types in the open leaves its own line break.
        if (answer === undefined || secret || !this.interactive) this.note(secret ? '' : (answer ?? ''));
        signal.throwIfAborted();
        return (secret ? answer : answer?.trim()) ?? '';
      } finally {
        this.#asking = false;
      }
    });
  }

  async confirm(question: string, signal: AbortSignal): Promise<boolean> {
    return /^y(es)?$/i.test(await this.ask(`${question} (y/N)`, signal));
  }

  close(): void {
    this.progress.clear();
  }
}
