import { formatRef, identityOf, lastAppliedAnnotation, type KubeObject, type ObjectRef } from '../../api/object.ts';
import type { Change, Finding, ResultObject } from '../../api/results.ts';
import { manifestKeys } from '../../deploy/results/compact.ts';
import { isSecret, Mask } from '../../deploy/results/mask.ts';
import { isJsonObject, type Json } from '../../json/value.ts';
import { leavesOf } from '../../project/sensitive.ts';
import { writeYaml } from '../../yaml/write.ts';
import type { Note, ObjectView } from '../model.ts';

type Evidence = { objects?: ResultObject[]; deployment?: Json } | undefined;
type Findings = { errors?: Finding[] | null; warnings?: Finding[] | null } | undefined;

const secretData = /^(data|stringData)($|[.[])/;
const secretWrapping = /^(metadata|type|immutable)($|[.[])/;

/** Kluctl stores each variable source's values in the result's project tree, and marks the sensitive ones. */
function sensitiveIn(node: Json | undefined): string[] {
  if (Array.isArray(node)) return node.flatMap(sensitiveIn);
  if (!isJsonObject(node)) return [];
  const { renderedVars, ...rest } = node;
  const own = node.renderedSensitive || node.sensitive ? leavesOf(renderedVars) : [];
  return [...own, ...Object.values(rest).flatMap(sensitiveIn)];
}

/** Each version of a Secret that a result reveals, whole or through its changes. */
function secretVersions(object: ResultObject): ResultObject[] {
  const { ref, changes = [] } = object;
  if (!isSecret(ref)) return [];
  const values = changes.filter(({ jsonPath }) => secretData.test(jsonPath));
  const changed: KubeObject = {
    apiVersion: 'v1',
    kind: 'Secret',
    metadata: { name: ref.name, namespace: ref.namespace },
    data: values.map(({ oldValue = null, newValue = null }) => [oldValue, newValue]),
  };
  return [changed, ...manifestKeys.map((key) => object[key])].map((remote) => ({ ref, remote }));
}

function mayShow(ref: ObjectRef, { jsonPath, unifiedDiff, oldValue, newValue }: Change): boolean {
  if (`${jsonPath}${unifiedDiff}`.includes(lastAppliedAnnotation)) return false;
  if (!isSecret(ref) || secretWrapping.test(jsonPath)) return true;
  return secretData.test(jsonPath) && (oldValue !== undefined || newValue !== undefined);
}

function stateOf(object: ResultObject): ObjectView['state'] {
  if (object.deleted) return 'deleted';
  if (object.orphan) return 'orphan';
  return object.new ? 'new' : object.changes?.length ? 'changed' : undefined;
}

/** The one way from results and status to the browser. Clew masks what it writes, but Kluctl does not. */
export class Redaction {
  private readonly mask: Mask;

  /** Secrets that show in any of `evidence` are hidden in all that passes. */
  constructor(...evidence: Evidence[]) {
    const sensitiveValues = evidence.flatMap((one) => sensitiveIn(one?.deployment));
    const seen = evidence.flatMap((one) => one?.objects ?? []).flatMap(secretVersions);
    this.mask = new Mask({ sensitiveValues, items: [] }, seen);
  }

  text(text: string): string {
    // The API server quotes a value of the wrong type like this, whatever object it is in.
    return this.mask.text(text).replace(/(valueUnstructured\{Value:).*\}/g, '$1*****}');
  }

  keyOf(ref: ObjectRef): string {
    return identityOf(this.mask.ref(ref));
  }

  note(level: Note['level'], finding: Finding): Note {
    const { ref, message } = this.mask.finding(finding);
    return { level, object: ref.name ? formatRef(ref) : undefined, message: this.text(message) };
  }

  notes(findings: Findings): Note[] {
    return [
      ...(findings?.errors ?? []).map((finding) => this.note('error', finding)),
      ...(findings?.warnings ?? []).map((finding) => this.note('warning', finding)),
    ];
  }

  object(object: ResultObject): ObjectView {
    const given = object.changes ?? [];
    const { ref, changes } = this.mask.object({ ref: object.ref, changes: given });
    const shown = given.map((change) => mayShow(object.ref, change));
    return {
      key: identityOf(ref),
      kind: ref.kind,
      name: ref.name,
      namespace: ref.namespace,
      hook: object.hook,
      state: stateOf(object),
      changes: changes.map((change, at) => ({
        path: change.jsonPath,
        diff: shown[at] ? change.unifiedDiff : undefined,
      })),
    };
  }

  /** The rendered object as YAML, if the result has it. */
  manifest({ ref, rendered }: ResultObject): string | undefined {
    return rendered && writeYaml(this.mask.object({ ref, rendered }).rendered, { sortKeys: true }).trimEnd();
  }
}
