import { HttpError } from '../http/exchange.ts';

const windowMillis = 60_000;
const mostOfOne = 5;
const mostOfAll = 60;

/** Limits failed logins, for each client and in total. */
export class Attempts {
  private recent: { client: string; at: number }[] = [];

  /** Counts an attempt before it is judged, so that parallel ones gain nothing. Gives the function that forgives it. */
  begin(client: string): () => void {
    this.recent = this.recent.filter(({ at }) => Date.now() - at < windowMillis);
    const own = this.recent.filter((attempt) => attempt.client === client);
    if (own.length >= mostOfOne || this.recent.length >= mostOfAll) {
      throw new HttpError(429, 'too many failed logins; try again in a minute');
    }
    const attempt = { client, at: Date.now() };
    this.recent.push(attempt);
    return () => (this.recent = this.recent.filter((other) => other !== attempt));
  }
}
