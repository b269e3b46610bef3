/** Versions of one kind are growing decimal numbers, too large for a double on some servers. */
export function isNewer(version: string, than: string): boolean {
  return version.length === than.length ? version > than : version.length > than.length;
}
