import { UserError } from '../errors/errors.ts';
import type { Cluster } from '../kube/cluster.ts';
import type { Inclusion } from '../project/render-result.ts';
import { describePlace, takeInventory, type Blindness } from './live/inventory.ts';
import { mayApply, writableNamespaces, type Rights } from './live/rights.ts';
import type { RemovalOptions } from './options.ts';
import { noObject, Report, type Outcome } from './outcome.ts';
import { belongsTo, withoutProtected } from './removal/orphans.ts';
import { remove } from './removal/remove.ts';

/** Why objects may be left. A kind that the identity may neither list nor apply cannot have been deployed by it. */
function leaks({ forbidden, failures }: Blindness, writable: Map<string, Rights> | undefined): string[] {
  const unlisted = forbidden.filter(({ resource, namespace }) => {
    const rights = writable?.get(namespace ?? '');
    return rights && mayApply(rights, resource);
  });
  return [
    ...failures,
    ...unlisted.map((place) => `no permission to list ${describePlace(place)}`),
    ...(writable?.size === 0 ? ['no permission to search the cluster, and no known namespace is writable'] : []),
  ];
}

/**
 * Deletes all that a deployment has deployed. If it could not look everywhere, it deletes what it found and reports
 * an error. An abort gives the outcome so far.
 */
export function deleteDeployed(
  cluster: Cluster,
  { discriminator, inclusion }: { discriminator?: string | undefined; inclusion: Inclusion },
  options: RemovalOptions = {},
): Promise<Outcome> {
  const report = new Report();
  const { signal, namespaces = [] } = options;
  return report.during(signal, async () => {
    if (!discriminator) throw new UserError('deletion without a discriminator is not supported');
    const scope = { discriminator, inclusion };
    let writable: Map<string, Rights> | undefined;
    const fallback = async (): Promise<string[]> => [
      ...(writable = await writableNamespaces(cluster, namespaces, signal)).keys(),
    ];
    const inventory = await takeInventory(cluster, discriminator, { fallback, signal });
    for (const leak of leaks(inventory, writable)) report.error(noObject, `objects may be left behind: ${leak}`);
    const objects = withoutProtected(
      inventory.objects.filter((object) => belongsTo(scope, object)),
      scope,
      report,
    );
    await remove({ cluster, doomed: { scope, objects, rendered: [] }, options, report });
  });
}
