import type { CommandEntry, CommandGroup } from './framework/command.ts';

export const program: CommandGroup = {
  summary: 'Clew renders and deploys Kluctl projects, from here or as an operator in the cluster.',
  example: 'clew diff -t prod',
};

export const commandGroups: Record<string, CommandGroup> = {
  gitops: { summary: 'Inspect and steer what the operator deploys.', example: 'clew gitops status' },
  controller: { summary: 'Install or run the operator.', example: 'clew controller install' },
  oci: { summary: 'Work with OCI registries.', example: 'clew oci push --url oci://registry.example.com/shop:1.0' },
};

// prettier-ignore
export const commandTable: CommandEntry[] = [
  { name: 'controller run', summary: 'Run the operator.', load: () => import('./commands/controller-run.ts') },
  { name: 'version', summary: 'Print the version.', load: () => import('./commands/version.ts') },
  { name: 'completion', summary: 'Print a completion script for a shell.', load: () => import('./commands/completion.ts') },
];
