import * as z from 'zod';
import { fixedImageSchema } from '../../api/references.ts';
import { anyMap, anyValue, requiredText, rule } from './read.ts';
import { varsSchema } from './vars-config.ts';

export const fixedImagesSchema = z.array(
  fixedImageSchema.check(
    rule(({ image, imageRegex }) => Boolean(image) === Boolean(imageRegex) && 'needs either image or imageRegex'),
  ),
);

const argsSchema = z.array(z.strictObject({ name: requiredText, default: anyValue.optional() }));
export type DeclaredArgs = z.infer<typeof argsSchema>;

const awsSchema = z.strictObject({
  profile: z.string().optional(),
  serviceAccount: z.strictObject({ name: z.string(), namespace: z.string() }).optional(),
});

const targetSchema = z.strictObject({
  name: z.string().optional(),
  context: z.string().optional(),
  args: anyMap.optional(),
  images: fixedImagesSchema.optional(),
  aws: awsSchema.optional(),
  discriminator: z.string().optional(),
  sealingConfig: z
    .strictObject({
      secretSets: z.array(z.string()).optional(),
      args: anyMap.optional(),
      certFile: z.string().optional(),
    })
    .optional(),
});
export type TargetConfig = z.infer<typeof targetSchema>;

const secretsConfigSchema = z.strictObject({
  secretSets: z.array(z.strictObject({ name: requiredText, vars: varsSchema.optional() })).optional(),
  sealedSecrets: z
    .strictObject({
      bootstrap: z.boolean().optional(),
      namespace: z.string().optional(),
      controllerName: z.string().optional(),
    })
    .optional(),
});

/** `.kluctl.yaml`. */
export const projectFileSchema = z.strictObject({
  discriminator: z.string().optional(),
  args: argsSchema.optional(),
  aws: awsSchema.optional(),
  targets: z.array(targetSchema).optional(),
  secretsConfig: secretsConfigSchema.optional(),
});
export type ProjectConfig = z.infer<typeof projectFileSchema>;

/** `.kluctl-library.yaml`. */
export const libraryFileSchema = z.strictObject({ args: argsSchema.optional() });
