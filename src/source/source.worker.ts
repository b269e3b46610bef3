import type { unpackArchive } from './archive/unpack.ts';
import type { acceptPack } from './git/accept-pack.ts';
import type { findLatestCommit } from './git/history.ts';
import type { packRequest } from './git/pack-request.ts';
import type { readChartReleases } from './helm/index-file.ts';

export type JobTable = {
  packRequest: typeof packRequest;
  acceptPack: typeof acceptPack;
  latestCommit: typeof findLatestCommit;
  unpack: typeof unpackArchive;
  chartReleases: typeof readChartReleases;
};
export type JobRequest = { name: keyof JobTable; input: unknown };

const loaders: { [Name in keyof JobTable]: () => Promise<JobTable[Name]> } = {
  packRequest: async () => (await import('./git/pack-request.ts')).packRequest,
  acceptPack: async () => (await import('./git/accept-pack.ts')).acceptPack,
  latestCommit: async () => (await import('./git/history.ts')).findLatestCommit,
  unpack: async () => (await import('./archive/unpack.ts')).unpackArchive,
  chartReleases: async () => (await import('./helm/index-file.ts')).readChartReleases,
};

export default async function runJob({ name, input }: JobRequest): Promise<unknown> {
  return (await loaders[name]())(input as never);
}
