import type { Exchange } from '../http/exchange.ts';
import type { User } from '../model.ts';
import { randomToken } from './access.ts';

type Session = { user: User; startedAt: number; activeAt: number };

const cookieName = 'clew-session';
const longestMillis = 12 * 3_600_000;

/** Held in memory, so that signing out really ends one. */
export class Sessions {
  private readonly byId = new Map<string, Session>();

  constructor(private readonly idleMillis: number) {}

  start(exchange: Exchange, user: User, secure = false): void {
    for (const [id, session] of this.byId) if (this.hasLapsed(session)) this.byId.delete(id);
    const id = randomToken();
    this.byId.set(id, { user, startedAt: Date.now(), activeAt: Date.now() });
    exchange.setCookie(cookieName, id, longestMillis / 1000, secure);
  }

  userOf(exchange: Exchange, active: boolean): User | undefined {
    const session = this.byId.get(exchange.cookie(cookieName) ?? '');
    if (!session || this.hasLapsed(session)) return undefined;
    if (active) session.activeAt = Date.now();
    return session.user;
  }

  end(exchange: Exchange): void {
    this.byId.delete(exchange.cookie(cookieName) ?? '');
    exchange.setCookie(cookieName, '', 0);
  }

  private hasLapsed({ startedAt, activeAt }: Session): boolean {
    return Date.now() > Math.min(activeAt + this.idleMillis, startedAt + longestMillis);
  }
}
