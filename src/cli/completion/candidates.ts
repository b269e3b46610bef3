import { commandTable } from '../command-table.ts';
import { chooseCommand, splitArguments, type ChosenCommand } from '../framework/arguments.ts';
import { flagName } from '../framework/flags.ts';
import { globalFlags } from '../framework/global-flags.ts';

/** What may stand in place of the last word, which is the one being typed. */
export async function complete(argv: string[]): Promise<string[]> {
  // Bash splits `--flag=value` at the `=`, and PowerShell drops an empty word, so its script appends a space.
  const before = argv.slice(0, -1).filter((word) => word !== '=');
  const current = (argv.at(-1) ?? '').trimEnd().replace(/^=$/, '');
  const chosen = await chooseCommand(before);
  const candidates = chosen ? await inCommand(chosen, current) : nextWords(before);
  return [...new Set(candidates)].filter((candidate) => candidate.startsWith(current));
}

function nextWords(before: string[]): string[] {
  const { words } = splitArguments(before, globalFlags);
  return commandTable
    .map(({ name }) => name.split(' '))
    .filter((name) => words.every((word, index) => name[index] === word))
    .flatMap((name) => name.slice(words.length, words.length + 1));
}

async function inCommand(
  { command, flags, awaiting, options }: ChosenCommand,
  current: string,
): Promise<readonly string[]> {
  if (awaiting === 'target') return targetNames(options).catch(() => []);
  if (awaiting !== undefined) {
    const flag = flags[awaiting];
    return (flag?.type === 'string' && flag.choices) || [];
  }
  if (command.argument && !current.startsWith('-')) return command.argument.choices;
  return [...Object.keys(flags).map((key) => `--${flagName(key)}`), '--help'];
}

async function targetNames(options: string[]): Promise<string[]> {
  const [{ listTargets }, { projectRequest }] = await Promise.all([
    import('../../project/targets.ts'),
    import('../project/request.ts'),
  ]);
  const given = options.flatMap((option) => option.split(/(?<=^--project-dir)=/));
  const at = given.indexOf('--project-dir');
  const projectDir = at < 0 ? process.env.KLUCTL_PROJECT_DIR : given[at + 1];
  return listTargets(projectRequest({ projectDir })).targets.map(({ name }) => name);
}
