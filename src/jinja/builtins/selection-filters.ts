import { fail, Fault } from '../fault.ts';
import { iterate } from '../python/sequences.ts';
import type { Native } from '../python/signature.ts';
import { isTruthy, needText, PyIterator, type Kwargs, type Value } from '../python/value.ts';
import type { Scope } from '../runtime/scope.ts';
import { attributeGetter, type Getter } from './attribute-path.ts';

type Find = (name: string) => Native;

function byName(find: Find, name: Value): Native {
  const text = needText(name);
  try {
    return find(text);
  } catch (error) {
    // The name may come from a variable, so the message leaves it out.
    throw error instanceof Fault
      ? new Fault('value', 'the filter or test given by name does not exist', error.hint)
      : error;
  }
}

function mapper(findFilter: Find, [name, ...args]: Value[], kwargs: Kwargs, site: Scope): Getter {
  if (name !== undefined) return (item) => byName(findFilter, name)(item, args, kwargs, site);
  if (!kwargs.has('attribute') || kwargs.size > (kwargs.has('default') ? 2 : 1)) {
    fail('type', "'map' takes the name of a filter, or 'attribute' and 'default'");
  }
  return attributeGetter(kwargs.get('attribute') ?? null, kwargs.get('default'));
}

function selector(findTest: Find, byAttribute: boolean, keep: boolean): Native {
  return (value, args, kwargs, site) => {
    function* select(): Iterable<Value> {
      if (!isTruthy(value)) return;
      if (byAttribute && args.length === 0) fail('type', 'the name of the attribute is missing');
      const get = attributeGetter(byAttribute ? (args[0] ?? null) : null);
      const [name, ...rest] = args.slice(Number(byAttribute));
      for (const item of iterate(value)) {
        const verdict = name === undefined ? get(item) : byName(findTest, name)(get(item), rest, kwargs, site);
        if (isTruthy(verdict) === keep) yield item;
      }
    }
    return new PyIterator(select());
  };
}

/** The filters that apply another filter or a test by name. They do nothing until their result is read. */
export function selectionFilters(findFilter: Find, findTest: Find): Record<string, Native> {
  return {
    map(value, args, kwargs, site) {
      function* map(): Iterable<Value> {
        if (!isTruthy(value)) return;
        const convert = mapper(findFilter, args, kwargs, site);
        for (const item of iterate(value)) yield convert(item);
      }
      return new PyIterator(map());
    },
    select: selector(findTest, false, true),
    reject: selector(findTest, false, false),
    selectattr: selector(findTest, true, true),
    rejectattr: selector(findTest, true, false),
  };
}
