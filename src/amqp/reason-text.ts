// A consumer's own words on a delivery, cut to the length that the journal keeps.

const MAX_REASON_LENGTH = 2000;
const MAX_BYTES_A_CHARACTER = 4;

export function cutReason(reason: string): string {
  return reason.slice(0, MAX_REASON_LENGTH);
}

export function reasonIn(body: Buffer): string {
  return cutReason(body.toString('utf8', 0, MAX_BYTES_A_CHARACTER * MAX_REASON_LENGTH));
}
