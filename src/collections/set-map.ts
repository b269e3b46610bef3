/** Sets by key. An empty set takes no room. */
export class SetMap<Member = string> {
  private readonly sets = new Map<string, Set<Member>>();

  get(key: string): Iterable<Member> {
    return this.sets.get(key) ?? [];
  }

  has(key: string): boolean {
    return this.sets.has(key);
  }

  add(key: string, member: Member): void {
    this.sets.set(key, (this.sets.get(key) ?? new Set<Member>()).add(member));
  }

  delete(key: string, member: Member): void {
    const set = this.sets.get(key);
    if (set?.delete(member) && set.size === 0) this.sets.delete(key);
  }
}
