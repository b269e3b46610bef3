import * as z from 'zod';
import { conditionSchema } from './condition.ts';
import type { CustomResource } from './custom-resource.ts';
import { readyColumns, text } from './fields.ts';
import type { ObjectMeta } from './object.ts';

// The original's CRDs have no enums or patterns. Stored resources must stay valid, so the operator checks these.
const valueFields = {
  length: text('Characters, or random bytes with the suffix `B`. Default: `--secret-length`.'),
  encoding: text('`base64`, `base64url`, `base32`, `hex` or `raw`. Default: `--secret-encoding`.'),
};

const secretFields = {
  type: text("The Secret's type, set when it is created. Default: `Opaque`."),
  data: z.record(z.string(), z.string()).optional().describe('Further keys of the Secret, in plain text.'),
  forceRegenerate: z.boolean().optional().describe('Replace all values once each time the spec changes.'),
};

const stringSecretSpec = z.object({
  fields: z
    .array(z.object({ fieldName: text('Key in the Secret.'), ...valueFields }))
    .describe('The keys that get random values.'),
  ...secretFields,
});

const sshKeyPairSpec = z.object({
  length: text('Bits of the RSA key, raised to 2048 if fewer. Default: `--ssh-key-length`.'),
  privateKey: text('An unencrypted private key to use instead of a new one.'),
  ...secretFields,
});

const basicAuthSpec = z.object({ username: text('Default: `admin`.'), ...valueFields, ...secretFields });

const reference = ['apiVersion', 'kind', 'namespace', 'name', 'uid', 'resourceVersion', 'fieldPath'] as const;

const statusSchema = z.object({
  secret: z
    .object(Object.fromEntries(reference.map((field) => [field, z.string().optional()])))
    .optional()
    .describe('Reference to the Secret.'),
  observedGeneration: z.int().optional().describe('The last generation of the spec that was served.'),
  conditions: z.array(conditionSchema).optional().describe('`Ready`, with the cause if it is false.'),
});

export type GeneratorStatus = z.infer<typeof statusSchema>;

export type GeneratorResource = {
  apiVersion: string;
  kind: string;
  metadata: ObjectMeta;
  /** The fields of all three kinds; the API server prunes those that a kind lacks. */
  spec?: Partial<z.infer<typeof stringSecretSpec> & z.infer<typeof sshKeyPairSpec> & z.infer<typeof basicAuthSpec>>;
  status?: GeneratorStatus;
};

function define(kind: string, plural: string, spec: z.ZodType, description: string): CustomResource {
  const address = { group: 'secretgenerator.mittwald.de', version: 'v1alpha1', kind, plural };
  return { ...address, namespaced: true, description, spec, status: statusSchema, columns: [...readyColumns] };
}

export const generatorResources = [
  define('StringSecret', 'stringsecrets', stringSecretSpec, 'Keeps a Secret of the same name with random values.'),
  define('SSHKeyPair', 'sshkeypairs', sshKeyPairSpec, 'Keeps a Secret of the same name with an SSH key pair.'),
  define(
    'BasicAuth',
    'basicauths',
    basicAuthSpec,
    'Keeps a Secret of the same name with a login and its htpasswd line.',
  ),
];
