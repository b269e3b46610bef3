// The artifact format that Kluctl and Flux share.
export const mediaTypes = {
  manifest: 'application/vnd.oci.image.manifest.v1+json',
  config: 'application/vnd.cncf.flux.config.v1+json',
  content: 'application/vnd.cncf.flux.content.v1.tar+gzip',
};

export const gitInfoAnnotation = 'io.kluctl.image.git_info';
