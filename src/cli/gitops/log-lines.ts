import type { LogEntry } from '../../controllers/deployment/client/logs.ts';
import { timestamp } from '../../duration/duration.ts';
import { printable, type Paint, type Style } from '../terminal/style.ts';

const levelStyles = new Map<string, Style>([
  ['debug', 'dim'],
  ['warn', 'yellow'],
  ['error', 'red'],
]);

export function logLine({ time, level, message }: LogEntry, withTime: boolean, paint: Paint): string {
  return `${withTime ? `${paint('dim', timestamp(time))} ` : ''}${paint(levelStyles.get(level), printable(message))}\n`;
}
