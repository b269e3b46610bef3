/** Allows `perMinute` events at once, and then as many again in each minute. */
export function createRateLimit(perMinute: number): (now: number) => boolean {
  let allowance = perMinute;
  let last: number | undefined;
  return (now) => {
    allowance = Math.min(allowance + ((now - (last ?? now)) * perMinute) / 60_000, perMinute);
    last = now;
    if (allowance < 1) return false;
    allowance--;
    return true;
  };
}
