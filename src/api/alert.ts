import * as z from 'zod';
import { conditionSchema } from './condition.ts';
import type { CustomResource } from './custom-resource.ts';
import { durationSchema, flag, readyColumns, secretRefSchema } from './fields.ts';
import type { ObjectMeta } from './object.ts';

/** In rising order. */
export const severities = ['info', 'warning', 'error'] as const;
export type Severity = (typeof severities)[number];

const selectorSchema = z.object({
  matchLabels: z.record(z.string(), z.string()).optional().describe('Labels that must have these values.'),
  matchExpressions: z
    .array(
      z.object({
        key: z.string(),
        operator: z.enum(['In', 'NotIn', 'Exists', 'DoesNotExist']),
        values: z.array(z.string()).optional(),
      }),
    )
    .optional()
    .describe('Requirements that must all hold.'),
});
export type Selector = z.infer<typeof selectorSchema>;

const alertSpecSchema = z.object({
  secretRef: secretRefSchema.describe('Secret with the URL under `address`, and optionally a bearer `token`.'),
  format: z.enum(['generic', 'slack']).default('generic').describe('Shape of the JSON that is posted.'),
  selector: selectorSchema.optional().describe("Deployments in the Alert's namespace, by label. Default: all."),
  severity: z
    .enum(severities)
    .default('info')
    .describe('`error`: failure and recovery. `warning`: also drift and approval. `info`: also changes.'),
  validationGrace: durationSchema
    .default('5m')
    .describe('How long objects may be unready, as in a rollout, before that counts as a failure.'),
  suspend: flag('Send nothing.'),
});

const alertStatusSchema = z.object({
  observedGeneration: z.int().optional().describe('The generation that the conditions speak of.'),
  conditions: z.array(conditionSchema).optional().describe('`Ready`: the address is usable and took the last message.'),
});

export type Alert = {
  metadata: ObjectMeta & { namespace: string };
  spec: z.infer<typeof alertSpecSchema>;
  status?: z.infer<typeof alertStatusSchema>;
};

export const alerts: CustomResource = {
  group: 'gitops.kluctl.io',
  version: 'v1beta1',
  kind: 'Alert',
  plural: 'alerts',
  namespaced: true,
  description: 'Posts what happens to the deployments of its namespace to a webhook.',
  spec: alertSpecSchema,
  status: alertStatusSchema,
  columns: [{ name: 'Severity', type: 'string', jsonPath: '.spec.severity' }, ...readyColumns],
};
