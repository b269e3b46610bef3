import { annotationOf } from '../../../api/object.ts';
import { splitKey } from '../../../kube/resources.ts';
import type { Party } from '../dialects/dialect.ts';
import { formerSource } from '../dialects/mittwald.ts';
import { partyIn, receivingParty, type Entry } from '../entry.ts';
import { nothing, refuse, refuseForeign, type Plan, type View } from './plan.ts';
import { planPull } from './pull.ts';
import { claimsOn, planPush, planUnclaimed } from './push.ts';

function withWarningsOf(plan: Plan, others: Plan[]): Plan {
  return { ...plan, warnings: [plan, ...others].flatMap(({ warnings }) => warnings) };
}

function pushesTo({ intent }: Party, { metadata }: Party, view: View): boolean {
  if (intent.pushes.length === 0) return false;
  const namespace = view.namespace(metadata.namespace ?? '');
  return !namespace || intent.pushes.some((push) => push.selects(namespace));
}

/**
 * The source of a copy that names none. An equal version proves it, since no two objects of a kind share a
 * `resourceVersion`. Failing that, only one source may claim the copy. An answer is always a source that claims it now
 * or was seen to, so no copy is ever removed on a guess.
 */
function sourceOfAnonymous(copy: Party, claims: Party[], view: View): string | undefined {
  if (view.link) return view.link.pushedBy;
  const candidates = claims.filter(({ dialect }) => dialect === copy.dialect);
  const proven = view.pushers().find(({ metadata }) => metadata.resourceVersion === copy.intent.version);
  if (proven) return candidates.find(({ key }) => key === proven.key)?.key;
  const [only] = candidates;
  // The original also stamps a source whose selector matches its own namespace, and two that push at each other.
  const mayBeSource = only && [copy, only].some((party) => pushesTo(copy, party, view));
  return candidates.length === 1 && !mayBeSource ? only?.key : undefined;
}

/** The source that a stripped copy had, if that wants it back. */
function formerSourceOf(entry: Entry, claims: Party[]): Party | undefined {
  return claims.find(({ key, dialect }) => dialect.mergesKeys && key === annotationOf(entry, formerSource));
}

function planCopyOf(owner: string, copy: Party, claims: Party[], view: View): Plan {
  const own = claims.filter(({ key }) => key === owner);
  const creator = own.find(({ dialect }) => dialect === copy.dialect) ?? own[0];
  return creator ? planPush(copy.key, creator, copy, view) : planUnclaimed(copy, owner, view);
}

function planUnowned(entry: Entry, anonymous: Party | undefined, view: View): Plan {
  const target = receivingParty(entry);
  const source = target?.intent.pullsFrom;
  if (target && source) {
    if (target.dialect.delegatesPull && target.intent.pushes.length > 0) return nothing;
    return planPull({ key: entry.key, target, subject: target }, source, view);
  }
  if (!anonymous || anonymous.intent.pushes.length > 0 || !view.namespace(entry.metadata.namespace ?? ''))
    return nothing;
  return refuse(
    entry,
    'UnknownSource',
    'this copy does not name its source and none can be shown; it is left as it is',
  );
}

function planExisting(entry: Entry, claims: Party[], view: View): Plan {
  const named = receivingParty(entry);
  const anonymous = named ? undefined : entry.parties.find(({ intent }) => intent.isAnonymousCopy);
  const former = (named ?? anonymous) ? undefined : formerSourceOf(entry, claims);
  const copy = named ?? anonymous ?? (former && partyIn(entry, former.dialect));
  const owner = anonymous ? sourceOfAnonymous(anonymous, claims, view) : (named?.intent.pushedBy ?? former?.key);
  const plan = copy && owner ? planCopyOf(owner, copy, claims, view) : planUnowned(entry, anonymous, view);
  // The next source in line gets its turn when the copy is gone.
  if (plan.step?.action === 'remove') return plan;
  const rivals = claims.filter(({ key }) => key !== (owner ?? named?.intent.pullsFrom));
  return withWarningsOf(
    plan,
    rivals.map((rival) => refuseForeign(rival, entry.key)),
  );
}

function planAbsent(key: string, view: View): Plan {
  const plans = claimsOn(key, view).map((creator) => planPush(key, creator, undefined, view));
  return plans.find(({ step }) => step) ?? withWarningsOf(nothing, plans);
}

/** What should happen to the object at `key`, judged from metadata alone. */
export function planTarget(key: string, view: View): Plan {
  const entry = view.object(key);
  const { namespace = '' } = splitKey(key);
  const isExcluded = view.settings.isExcluded(namespace);
  if (!entry) return isExcluded ? nothing : planAbsent(key, view);
  if (entry.problem) return refuse(entry, 'MalformedAnnotation', entry.problem);
  const remarks = entry.remarks.map((remark) => refuse(entry, 'IneffectiveAnnotation', remark));
  if (isExcluded && receivingParty(entry)?.intent.pullsFrom) {
    return refuse(entry, 'PullNotAllowed', `the operator's flag --exclude-namespaces excludes ${namespace}`);
  }
  if (isExcluded || entry.metadata.deletionTimestamp) return withWarningsOf(nothing, remarks);
  return withWarningsOf(planExisting(entry, claimsOn(key, view), view), remarks);
}
