import { Namespace } from '../builtins/globals.ts';
import { fail } from '../fault.ts';
import { unpack } from '../python/sequences.ts';
import type { Value } from '../python/value.ts';
import type { Target } from '../syntax/tree.ts';
import type { Frame } from './frame.ts';
import type { Scope } from './scope.ts';

export type Store = (scope: Scope, value: Value) => void;

/** `set` makes a name part of the context; `bind`, for loop and `with` variables, does not. */
export function compileTarget(target: Target, frame: Frame, mode: 'set' | 'bind'): Store {
  if (target.kind === 'tuple') {
    const stores = target.targets.map((part) => compileTarget(part, frame, mode));
    return (scope, value) => unpack(value, stores.length).forEach((item, index) => stores[index]?.(scope, item));
  }
  const { name } = target;
  if (target.kind === 'attribute') {
    frame.read(name);
    return (scope, value) => {
      const owner = scope.get(name);
      if (!(owner instanceof Namespace)) {
        fail('type', `'${name}' is not a namespace(), so its attributes cannot be set`, 'a dict has update()');
      }
      owner.members.set(target.attribute, value);
    };
  }
  if (name === 'loop' && frame.isInsideLoop && (mode === 'set' || frame.kind === 'loop')) {
    fail('syntax', "'loop' cannot be assigned inside a loop");
  }
  frame.assign(name);
  return mode === 'set'
    ? (scope, value) => scope.assign(name, value)
    : (scope, value) => scope.variables.set(name, value);
}
