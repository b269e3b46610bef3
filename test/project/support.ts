import { createHost } from '../../src/project/host/create-host.ts';
import { renderProject } from '../../src/project/render.ts';
import { directorySnapshot } from '../../src/source/local-project.ts';
import { scratchFolder } from '../support/files.ts';

/** `instead` wraps single methods, to see what a render asks for. */
export function hostWith({ cluster, instead, ...options } = {}) {
  const host = createHost({
    sources: () => Promise.reject(new Error('this test fetches nothing')),
    keys: { ambient: false },
    connect: cluster && (async () => ({ cluster, context: 'default' })),
    ...options,
  });
  return { ...host, ...instead };
}

/** Renders a folder, or files that are first written to one. */
export function render(files, request = {}, host = {}) {
  const snapshot = directorySnapshot(typeof files === 'string' ? files : scratchFolder(files));
  return renderProject({ snapshot, projectDir: '.', ...request }, hostWith(host));
}

export const objectsOf = ({ items }) => items.flatMap(({ objects }) => objects);

export const namesOf = (rendered) => objectsOf(rendered).map(({ metadata }) => metadata.name);

/** The message of a render that must fail. */
export const failureOf = (rendering) =>
  rendering.then(
    () => Promise.reject(new Error('the render succeeded')),
    (error) => (error.name === 'UserError' ? error.message : Promise.reject(error)),
  );

export const configMap = (name, data = '{}') =>
  `apiVersion: v1\nkind: ConfigMap\nmetadata:\n  name: ${name}\ndata: ${data}\n`;

/** The value of a template expression in an item that has the given `vars`. */
export async function valueWith(vars, expression, { files = {}, request = {}, host = {} } = {}) {
  const project = {
    'deployment.yaml': `vars: ${typeof vars === 'string' ? vars : JSON.stringify(vars, null, 1)}\ndeployments: [{path: app}]\n`,
    'app/out.yaml': configMap('out', `\n  out: {{ (${expression}) | to_json | to_json }}`),
    ...files,
  };
  return JSON.parse(objectsOf(await render(project, request, host))[0].data.out);
}
