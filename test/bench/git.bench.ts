// Fetches a repository of 10,000 files and 5,000 commits from git http-backend, beside `git clone --depth 1`.
import { createHash } from 'node:crypto';
import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Sources } from '../../src/source/sources.ts';
import { ownCluster, type TestCluster } from '../support/cluster.ts';
import { configMapFile, projectFiles, TestDeployment } from '../support/deployments.ts';
import { scratchFolder } from '../support/files.ts';
import { gitEnv, startGitServer, type TestRepository } from '../support/git-server.ts';
import { startOperator } from '../support/operator.ts';
import { run, succeed } from '../support/program.ts';

const fileCount = 10_000;
const commitCount = 5000;
const rounds = 5;

type Timing = { seconds: number; cpuSeconds: number };

/** A manifest of about 1.5 KB, of which about a quarter does not compress. */
function fileChange(index: number, version: number): string {
  const value = (key: number) =>
    createHash('sha1')
      .update(`${index} ${key} ${key === 0 ? version : 0}`)
      .digest('hex');
  const data = Array.from({ length: 24 }, (_, key) => `  SETTING_NUMBER_${key}: "${value(key)}"\n`).join('');
  const text = `apiVersion: v1\nkind: ConfigMap\nmetadata:\n  name: service-${index}\ndata:\n${data}`;
  return inline(`teams/${index % 20}/service-${index % 1000}/${index}.yaml`, text);
}

const inline = (path: string, text: string) => `M 644 inline ${path}\ndata ${text.length}\n${text}\n`;
const commitHeader = (number: number) =>
  `commit refs/heads/main\ncommitter Test <test@example.com> ${1e9 + number} +0000\ndata 0\n`;
const importInto = ({ bareDir }: TestRepository, input: string) =>
  succeed('git', ['fast-import', '--quiet'], { cwd: bareDir, env: gitEnv, input });

export async function fill(repository: TestRepository): Promise<void> {
  const project = Object.entries(projectFiles({ 'app/one.yaml': configMapFile('one') })).map(([path, text]) =>
    inline(path, String(text)),
  );
  const files = Array.from({ length: fileCount }, (_, index) => fileChange(index, 0));
  const history = Array.from(
    { length: commitCount - 1 },
    (_, i) => commitHeader(i + 1) + fileChange((i * 7) % fileCount, i + 1),
  );
  await importInto(repository, [commitHeader(0), ...project, ...files, ...history].join(''));
  await repository.git('-C', repository.bareDir, 'gc', '-q');
}

let pushes = commitCount;
const pushOneCommit = (repository: TestRepository) =>
  importInto(repository, `${commitHeader(++pushes)}from refs/heads/main^0\n${fileChange(pushes, pushes)}`);

async function timeClone(url: string): Promise<Timing> {
  const dir = scratchFolder();
  const script = 'TIMEFORMAT="%R %U %S"; time git clone -q --depth 1 "$0" "$1"';
  const { code, stderr } = await run('bash', ['-c', script, url, join(dir, 'clone')], {
    env: { ...gitEnv, LC_ALL: 'C' },
  });
  if (code !== 0) throw new Error(stderr);
  rmSync(dir, { recursive: true });
  const [seconds, user, system] = stderr.trim().split(' ').map(Number);
  return { seconds, cpuSeconds: user + system };
}

async function timeFetch(sources: Sources, url: string): Promise<Timing> {
  const [start, cpu] = [performance.now(), process.cpuUsage()];
  const session = sources.open();
  await session.git(url);
  session.close();
  const { user, system } = process.cpuUsage(cpu);
  return { seconds: (performance.now() - start) / 1000, cpuSeconds: (user + system) / 1e6 };
}

export async function compareWithClone(repository: TestRepository): Promise<void> {
  const [clones, firsts, updates]: Timing[][] = [[], [], []];
  for (let round = 0; round < rounds; round++) {
    const sources = new Sources({ cacheDir: scratchFolder() });
    clones.push(await timeClone(repository.url));
    firsts.push(await timeFetch(sources, repository.url));
    await pushOneCommit(repository);
    // As between two pushes in real use, the thread has ended and must start again.
    await sleep(3500);
    updates.push(await timeFetch(sources, repository.url));
  }
  const median = (timings: Timing[], field: keyof Timing) =>
    timings.map((timing) => timing[field]).sort((a, b) => a - b)[rounds >> 1];
  console.log(`| Median of ${rounds} | Time | Client CPU | Time against the clone |\n| --- | --- | --- | --- |`);
  const rows = { '`git clone --depth 1`': clones, 'Clew, first fetch': firsts, 'Clew, one-commit update': updates };
  for (const [name, timings] of Object.entries(rows)) {
    const [seconds, cpuSeconds] = [median(timings, 'seconds'), median(timings, 'cpuSeconds')];
    console.log(
      `| ${name} | ${seconds.toFixed(2)} s | ${cpuSeconds.toFixed(2)} s | ${(seconds / median(clones, 'seconds')).toFixed(2)}× |`,
    );
  }
}

export async function watchOperator(cluster: TestCluster, repository: TestRepository): Promise<void> {
  const namespace = await cluster.newNamespace();
  const operator = await startOperator(cluster, { namespace });
  const health = `${await operator.url('health')}/healthz`;
  const peak = () =>
    (Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${operator.child.pid}/status`, 'utf8'))[1]) / 1024).toFixed(0);
  async function report(name: string, work: Promise<unknown>): Promise<void> {
    const answers = [];
    const done = work.then(() => true);
    do {
      const start = performance.now();
      const response = await fetch(health);
      if (!response.ok) throw new Error(`/healthz answered ${response.status}`);
      await response.text();
      answers.push(performance.now() - start);
    } while (!(await Promise.race([done, sleep(20)])));
    console.log(`| ${name} | ${peak()} MiB | ${Math.max(...answers).toFixed(0)} ms of ${answers.length} |`);
  }
  try {
    console.log('\n| Operator | Peak memory so far | Slowest health check |\n| --- | --- | --- |');
    const app = new TestDeployment(cluster, namespace, repository);
    await report('Idle', sleep(1000));
    await report(
      'First fetch and deploy',
      app.create().then(() => app.ready()),
    );
    await report(
      'One-commit update',
      pushOneCommit(repository).then(() => app.request()),
    );
  } finally {
    await operator.stop();
  }
}

export default async function () {
  const server = await startGitServer();
  try {
    const repository = await server.createRepository('monorepo');
    await fill(repository);
    await compareWithClone(repository);
    const cluster = await ownCluster();
    await watchOperator(cluster, repository).finally(() => cluster.plane.stop());
  } finally {
    await server.stop();
  }
}
