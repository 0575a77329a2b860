// How an operator's acts are written to the audit trail.

/** A selection as the audit trail shows it. A number in it is a time. */
export function selectionSubject(what: string, selection: Record<string, string | number | undefined>): string {
  const terms = Object.entries(selection).flatMap(([key, value]): [string, string][] =>
    value === undefined ? [] : [[key, typeof value === 'number' ? new Date(value).toISOString() : value]],
  );
  return `${what}?${new URLSearchParams(terms).toString()}`;
}
