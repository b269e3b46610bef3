import * as z from 'zod';
import { storeSchemas } from '../stores/schemas.ts';
import { gitUrlSchema, refSchema } from './git-config.ts';
import { anyMap, requiredText, rule, setFields } from './read.ts';

const flag = z.boolean().optional();
const selector = { name: z.string().optional(), labels: z.record(z.string(), z.string()).optional() };

function selectorProblem({ name, labels = {} }: { name?: string; labels?: object }): string | false {
  return Boolean(name) === Object.keys(labels).length > 0 && 'needs either name or labels';
}

const clusterKey = z
  .strictObject({ ...selector, namespace: requiredText, key: requiredText, targetPath: z.string().optional() })
  .check(rule(selectorProblem));

const clusterObject = z
  .strictObject({
    ...selector,
    kind: requiredText,
    apiVersion: z.string().optional(),
    namespace: z.string().optional(),
    list: flag,
    path: requiredText,
    render: flag,
    parseYaml: flag,
  })
  .check(rule(selectorProblem));

const gitFiles = z.strictObject({
  url: gitUrlSchema,
  ref: refSchema.optional(),
  files: z.array(z.strictObject({ glob: requiredText, render: flag, parseYaml: flag, yamlMultiDoc: flag })).optional(),
});

const sources = z
  .strictObject({
    values: anyMap,
    file: requiredText,
    git: z.strictObject({ url: gitUrlSchema, ref: refSchema.optional(), path: requiredText }),
    gitFiles,
    clusterConfigMap: clusterKey,
    clusterSecret: clusterKey,
    clusterObject,
    systemEnvVars: anyMap,
    ...storeSchemas,
  })
  .partial();

const sourceNames = sources.keyof().options;

const varsEntrySchema = sources
  .extend({
    when: z.string().optional(),
    ignoreMissing: flag,
    noOverride: flag,
    sensitive: flag,
    targetPath: z.string().optional(),
    multidoc: flag,
  })
  .check(
    rule((entry) => {
      const count = setFields(entry, sourceNames).length;
      return count !== 1 && `needs exactly one source: ${sourceNames.join(', ')}`;
    }),
  );

export const varsSchema = z.array(varsEntrySchema);

export type VarsEntry = z.infer<typeof varsEntrySchema>;
export type ClusterKeySource = z.infer<typeof clusterKey>;
export type ClusterObjectSource = z.infer<typeof clusterObject>;
export type GitFilesSource = z.infer<typeof gitFiles>;
