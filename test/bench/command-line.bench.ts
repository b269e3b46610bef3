// CLEW_BENCH_PROJECTS=dir:target,dir:target measures other projects than the example.
import { join } from 'node:path';
import { clewPath, repositoryRoot, succeed } from '../support/program.ts';

const runs = 11;

async function medianSeconds(args: string[]): Promise<string> {
  const times = [];
  for (let run = 0; run < runs; run++) {
    const started = performance.now();
    await succeed(process.execPath, args);
    times.push(performance.now() - started);
  }
  return `${(times.sort((a, b) => a - b)[(runs - 1) / 2] / 1000).toFixed(2)} s`;
}

export default async function () {
  console.log(
    `| Command | Time |\n|---|---|\n| Baseline: Node starts and exits | ${await medianSeconds(['-e', '0'])} |`,
  );
  for (const project of process.env.CLEW_BENCH_PROJECTS?.split(',') ?? [
    `${join(repositoryRoot, 'examples/shop')}:prod`,
  ]) {
    const [dir, target] = project.split(':');
    const args = [clewPath, 'render', '--project-dir', dir, '-t', target, '--offline-kubernetes', '--print-all'];
    console.log(`| \`render\` of ${dir} | ${await medianSeconds(args)} |`);
  }
}
