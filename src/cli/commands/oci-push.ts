import { formatDuration } from '../../duration/duration.ts';
import { UserError } from '../../errors/errors.ts';
import { packDirectory } from '../../source/archive/pack.ts';
import { defaultLimits } from '../../source/limits.ts';
import { describeSource, localProject } from '../../source/local-project.ts';
import { pushArtifact } from '../../source/oci/push.ts';
import { parseOciUrl } from '../../source/oci/url.ts';
import { writeYaml } from '../../yaml/write.ts';
import { registryFlags, sourceAccess } from '../credential-flags.ts';
import { projectDirFlag, timeoutFlag } from '../flag-sets.ts';
import { defineCommand } from '../framework/command.ts';

export default defineCommand({
  details:
    'The artifact holds the project directory without .git, ignored files and symlinks. Kluctl and Flux can read it.',
  examples: [
    'clew oci push --url oci://registry.example.com/shop:1.0',
    'clew oci push --url oci://localhost:5000/shop --output json',
  ],
  flags: {
    url: { type: 'string', required: true, value: 'oci://…:tag', help: 'Where to push. Without a tag, latest.' },
    annotation: { type: 'list', value: 'key=value', help: 'Add an annotation to the manifest.' },
    output: { type: 'string', choices: ['json', 'yaml'], help: 'Print the URL, repository, tag and digest.' },
    ...projectDirFlag,
    ...timeoutFlag,
    ...registryFlags,
  },
  async run(flags, { signal, terminal }) {
    const { projectDir = '.', timeout } = flags;
    const url = parseOciUrl(flags.url, { allowTag: true });
    const annotations = Object.fromEntries(flags.annotation.map(parseAnnotation));
    const { snapshot, subDir } = localProject(projectDir);
    const { gitInfo } = await describeSource(snapshot, subDir);
    if (!gitInfo)
      throw new UserError(
        `${projectDir} is not in a git checkout with a commit, which an artifact names as its origin`,
      );

    const archive = await packDirectory(projectDir, (path) => terminal.warn(`leaving out the symlink ${path}`));
    const timer = timeout > 0 ? AbortSignal.timeout(timeout) : new AbortController().signal;
    const limits = { ...defaultLimits, fetchMillis: Math.max(timeout, defaultLimits.fetchMillis) };
    const access = {
      ...(await sourceAccess(flags, { signal, terminal })),
      limits,
      signal: AbortSignal.any([signal, timer]),
    };
    const pushed = await terminal.progress
      .during(`Pushing to ${url.display}`, () => pushArtifact(url, { archive, gitInfo, annotations }, access))
      .catch((error: unknown) => {
        throw timer.aborted
          ? new UserError(`pushing to ${url.display} took longer than ${formatDuration(timeout)}`)
          : error;
      });
    if (flags.output === 'json') terminal.print(`${JSON.stringify(pushed, undefined, 2)}\n`);
    else if (flags.output === 'yaml') terminal.print(writeYaml(pushed));
    else terminal.note(`Pushed ${url.display}:${pushed.tag} with digest ${pushed.digest}`);
  },
});

function parseAnnotation(text: string): [string, string] {
  const [, key, value] = /^([^=]+)=(.*)$/s.exec(text) ?? [];
  if (key === undefined || value === undefined)
    throw new UserError(`--annotation takes key=value, not ${JSON.stringify(text)}`);
  return [key, value];
}
