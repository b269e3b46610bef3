import type { DeploymentSpec, KluctlDeployment } from '../../../api/kluctl-deployment.ts';
import type { LegacyDeployment } from '../../../api/legacy-deployment.ts';
import { readLegacyStatus } from './read-status.ts';

function translateSpec({ metadata, spec }: LegacyDeployment): DeploymentSpec {
  const { source, sourceRef, path, deployOnChanges, renameContexts = [], deployInterval, images, ...rest } = spec;
  const { updateImages: _updateImages, registrySecrets: _registrySecrets, ...shared } = rest;
  const { tag, branch } = source?.ref ?? {};
  return {
    ...shared,
    source: { ...source, ref: tag ? { tag } : branch ? { branch } : undefined },
    deployInterval: deployInterval === 'never' ? undefined : (deployInterval ?? spec.interval),
    images: images?.map(({ registryImage: _registryImage, versionFilter: _versionFilter, ...image }) => image),
    legacy: {
      deployOnChanges,
      renameContexts,
      path,
      sourceRef: sourceRef && {
        kind: sourceRef.kind,
        name: sourceRef.name,
        namespace: sourceRef.namespace || metadata.namespace,
      },
    },
  };
}

/** The resource as the reconciler sees it. It keeps its `apiVersion`, so events land on the right object. */
export function fromLegacy(resource: LegacyDeployment, status = readLegacyStatus(resource.status)): KluctlDeployment {
  // The API server accepts a resource without a spec.
  const spec = translateSpec({ ...resource, spec: resource.spec ?? {} });
  return { ...resource, spec, status };
}
