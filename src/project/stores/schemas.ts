import * as z from 'zod';

const required = z.string().min(1);

/** The variable sources that read from a service, by their field in a `vars` entry. */
export const storeSchemas = {
  http: z.strictObject({
    url: required,
    method: z.string().optional(),
    body: z.string().optional(),
    headers: z.record(z.string(), z.string()).optional(),
    jsonPath: z.string().optional(),
  }),
  vault: z.strictObject({ address: required, path: required }),
  awsSecretsManager: z.strictObject({
    secretName: required,
    region: z.string().optional(),
    profile: z.string().optional(),
  }),
  gcpSecretManager: z.strictObject({ secretName: required }),
  azureKeyVault: z.strictObject({ vaultUri: required, secretName: required }),
};

export type StoreName = keyof typeof storeSchemas;

export type StoreOptions<Name extends StoreName> = z.infer<(typeof storeSchemas)[Name]>;

/** A `vars` entry, of which exactly one of these fields is set. */
export type StoreRequest = { [Name in StoreName]?: StoreOptions<Name> };
