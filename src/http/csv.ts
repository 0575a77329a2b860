// CSV as RFC 4180 has it, which a spreadsheet shows as text and never runs.

// A spreadsheet set to Portuguese also starts a cell at a semicolon, and takes no notice of our quotes there.
const BEFORE_FORMULA = /(^|[;\t\r\n])(?=[\s"]*[=+\-@＝＋－＠])/g;
// It would drop the zeros of 00123, make a date of 1-2, and translate TRUE.
const LIKE_A_VALUE = /^(?=\s*([.,(]?\d[\d\s.,:/%)e+-]*|true|false)$)/i;

/** A `Date` is written as its day in UTC. */
export function csvOf(rows: readonly (readonly (string | number | Date | null)[])[]): string {
  // Without the byte order mark, Excel reads the file in the machine's own encoding.
  return `\uFEFF${rows.map((row) => `${row.map(cellOf).join()}\r\n`).join('')}`;
}

function cellOf(value: string | number | Date | null): string {
  if (value instanceof Date) return value.toISOString().slice(0, 10);
  if (typeof value !== 'string') return String(value ?? '');
  const text = value.replace(BEFORE_FORMULA, "$1'").replace(LIKE_A_VALUE, "'");
  return /[",;\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}
