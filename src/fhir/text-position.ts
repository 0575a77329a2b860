export interface Position {
  line: number;
  column: number;
}

/** Lines and columns, both from 1, for any number of offsets in one pass over the text. */
export function positionsOf(text: string, offsets: readonly number[]): Position[] {
  const positions: Position[] = [];
  const sorted = offsets.map((offset, index) => ({ offset, index })).sort((a, b) => a.offset - b.offset);
  let line = 1;
  let lineStart = 0;
  let lineEnd = text.indexOf('\n');
  for (const { offset, index } of sorted) {
    while (lineEnd !== -1 && lineEnd < offset) {
      line++;
      lineStart = lineEnd + 1;
      lineEnd = text.indexOf('\n', lineStart);
    }
    positions[index] = { line, column: offset - lineStart + 1 };
  }
  return positions;
}
