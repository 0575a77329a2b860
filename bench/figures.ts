export function quantile(values: readonly number[], share: number): number {
  return values.toSorted((a, b) => a - b)[Math.min(values.length - 1, Math.floor(share * values.length))] ?? NaN;
}

export function median(values: readonly number[]): number {
  return quantile(values, 0.5);
}

export function shown(value: number): string {
  return Number(value.toPrecision(value >= 100 ? 3 : 2)).toLocaleString('en');
}

/** The median, with the least and the greatest. */
export function withSpread(values: readonly number[]): string {
  return `${shown(median(values))} (${shown(Math.min(...values))}–${shown(Math.max(...values))})`;
}

/** Taken within each round, so that a slow spell of the machine cancels out. */
export function ratios(values: readonly number[] = [], baseline: readonly number[] = []): number[] {
  return values.map((value, round) => value / (baseline[round] ?? NaN));
}

/** Measures each contender once in every round, starting with another each time. */
export async function interleaved<Contender>(
  contenders: readonly Contender[],
  rounds: number,
  measure: (contender: Contender) => number | Promise<number>,
): Promise<number[][]> {
  const results = contenders.map((): number[] => []);
  for (let round = 0; round < rounds; round++) {
    for (let turn = 0; turn < contenders.length; turn++) {
      const at = (round + turn) % contenders.length;
      results[at]?.push(await measure(contenders[at] as Contender));
    }
  }
  return results;
}

export function printTable(head: string[], rows: string[][]): void {
  console.log(`\n${[head, head.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`).join('\n')}`);
}
