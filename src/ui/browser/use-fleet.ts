import { useEffect, useState } from 'preact/hooks';
import type { Row, Update } from '../model.ts';
import { follow } from './server.ts';

export type Fleet = { rows: Map<string, Row>; problems: string[]; loading: boolean; live: boolean };

export function useFleet(): Fleet {
  const [fleet, setFleet] = useState<Fleet>({ rows: new Map(), problems: [], loading: true, live: true });
  useEffect(() => {
    const rows = new Map<string, Row>();
    return follow<Update>('deployments', {
      onOpen: () => rows.clear(),
      onError: () => setFleet((last) => ({ ...last, live: false })),
      onValues(updates) {
        for (const { rows: changed, removed, problems, loading } of updates) {
          for (const row of changed) rows.set(row.id, row);
          for (const id of removed) rows.delete(id);
          setFleet({ rows: new Map(rows), problems, loading, live: true });
        }
      },
    });
  }, []);
  return fleet;
}
