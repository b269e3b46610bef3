import type { unpackArchive } from './archive/unpack.ts';
import type { fetchIntoFolder } from './git/fetch-job.ts';
import type { findLatestCommit } from './git/history.ts';
import type { readChartReleases } from './helm/index-file.ts';

export type JobTable = {
  fetchGit: typeof fetchIntoFolder;
  latestCommit: typeof findLatestCommit;
  unpack: typeof unpackArchive;
  chartReleases: typeof readChartReleases;
};
export type JobRequest = { name: keyof JobTable; input: unknown };

const loaders: { [Name in keyof JobTable]: () => Promise<JobTable[Name]> } = {
  fetchGit: async () => (await import('./git/fetch-job.ts')).fetchIntoFolder,
  latestCommit: async () => (await import('./git/history.ts')).findLatestCommit,
  unpack: async () => (await import('./archive/unpack.ts')).unpackArchive,
  chartReleases: async () => (await import('./helm/index-file.ts')).readChartReleases,
};

export default async function runJob({ name, input }: JobRequest): Promise<unknown> {
  return (await loaders[name]())(input as never);
}
