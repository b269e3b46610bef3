import { commandTable } from '../command-table.ts';
import type { Command, CommandEntry } from './command.ts';
import { flagName, type Flag, type FlagSet } from './flags.ts';
import { globalFlags } from './global-flags.ts';

export type SplitArguments = {
  words: string[];
  options: string[];
  /** The key of a last flag that still lacks its value. */
  awaiting?: string;
  hasUnknownFlag?: boolean;
};

/** Separates words from flags and their values, so that flags may stand anywhere. */
export function splitArguments(argv: string[], flags: FlagSet): SplitArguments {
  const byName = new Map<string, [string, Flag]>();
  for (const [key, flag] of Object.entries(flags)) {
    byName.set(`--${flagName(key)}`, [key, flag]);
    if (flag.short) byName.set(`-${flag.short}`, [key, flag]);
  }
  const split: SplitArguments = { words: [], options: [] };
  for (const [index, argument] of argv.entries()) {
    if (split.awaiting !== undefined) {
      split.options.push(argument);
      split.awaiting = undefined;
    } else if (argument === '--') {
      split.words.push(...argv.slice(index + 1));
      break;
    } else if (/^-./.test(argument)) {
      // Commander would take the `=` of `-t=prod` as part of the value.
      const shortKey = argument[2] === '=' ? byName.get(argument.slice(0, 2))?.[0] : undefined;
      split.options.push(shortKey ? `--${flagName(shortKey)}${argument.slice(2)}` : argument);
      split.awaiting = awaitedBy(argument, byName);
      split.hasUnknownFlag ||= !byName.has(/^--[^=]*|^-./.exec(argument)?.[0] ?? '') && !/^(-h|--help)$/.test(argument);
    } else {
      split.words.push(argument);
    }
  }
  return split;
}

function awaitedBy(argument: string, byName: Map<string, [string, Flag]>): string | undefined {
  const names = argument.startsWith('--') ? [argument] : Array.from(argument.slice(1), (letter) => `-${letter}`);
  for (const [index, name] of names.entries()) {
    const [key, flag] = byName.get(name) ?? [];
    if (flag?.type !== 'boolean') return index === names.length - 1 ? key : undefined;
  }
  return undefined;
}

export type ChosenCommand = SplitArguments & { entry: CommandEntry; command: Command; flags: FlagSet };

/**
 * Only a command's own flags tell its name from a flag's value, as in `-t deploy render`. So each command whose
 * words occur is tried, the earliest first; usually that loads just one.
 */
export async function chooseCommand(argv: string[]): Promise<ChosenCommand | undefined> {
  const startOf = ({ name }: CommandEntry): number => argv.indexOf(name.split(' ')[0] ?? '');
  const candidates = commandTable
    .filter(({ name }) => name.split(' ').every((word) => argv.includes(word)))
    .sort((a, b) => startOf(a) - startOf(b));
  let withUnknownFlag: ChosenCommand | undefined;
  for (const entry of candidates) {
    const { default: command } = await entry.load();
    const flags = { ...command.flags, ...globalFlags };
    const split = splitArguments(argv, flags);
    if (!entry.name.split(' ').every((word, index) => split.words[index] === word)) continue;
    if (!split.hasUnknownFlag) return { ...split, entry, command, flags };
    withUnknownFlag ??= { ...split, entry, command, flags };
  }
  return withUnknownFlag;
}
