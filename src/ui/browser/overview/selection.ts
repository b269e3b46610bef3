import type { Row } from '../../model.ts';
import type { Tone } from '../parts/badges.tsx';

export type Filter = { key: string; label: string; tone: Tone; holds: (row: Row) => boolean };

/** Also the order of the list: what needs someone comes first. */
const concerns: Filter[] = [
  { key: 'failed', label: 'Failed', tone: 'bad', holds: (row) => row.health === 'failed' && !row.suspended },
  { key: 'approval', label: 'Need approval', tone: 'accent', holds: (row) => Boolean(row.pendingHash) },
  { key: 'drifted', label: 'Drifted', tone: 'warn', holds: (row) => row.drift === 'drifted' },
  {
    key: 'progress',
    label: 'In progress',
    tone: 'info',
    holds: (row) => (row.health === 'progressing' || Boolean(row.hold)) && !row.suspended,
  },
  { key: 'suspended', label: 'Suspended', tone: 'plain', holds: (row) => row.suspended },
];

export const filters: Filter[] = [{ key: '', label: 'All', tone: 'plain', holds: () => true }, ...concerns];

const collator = new Intl.Collator('en', { numeric: true });

export function byUrgency(rows: Row[]): Row[] {
  const rankOf = (row: Row): number => [...concerns.map(({ holds }) => holds(row)), true].indexOf(true);
  return rows
    .map((row) => ({ row, rank: rankOf(row) }))
    .sort((a, b) => a.rank - b.rank || collator.compare(a.row.id, b.row.id))
    .map(({ row }) => row);
}

/** Every word must occur somewhere in the row. */
export function search(rows: Row[], query: string): Row[] {
  const words = query.toLowerCase().split(/\s+/);
  return rows.filter(({ id, source, ref, target, commit, nextCommit, message }) => {
    const text = [id, source, ref, target, commit, nextCommit, message].join(' ').toLowerCase();
    return words.every((word) => text.includes(word));
  });
}
