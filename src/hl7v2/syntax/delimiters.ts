/** MSH-1 and MSH-2. A sender may leave out the last characters of MSH-2 if it never needs them. */
export interface Delimiters {
  field: string;
  component: string;
  repetition: string;
  escape?: string;
  subcomponent?: string;
  /** From version 2.7. It splits nothing. */
  truncation?: string;
}

export const STANDARD_DELIMITERS: Delimiters = {
  field: '|',
  component: '^',
  repetition: '~',
  escape: '\\',
  subcomponent: '&',
};

export function encodingCharacters({ component, repetition, escape, subcomponent, truncation }: Delimiters): string {
  return [component, repetition, escape, subcomponent, truncation].join('');
}

/** Reads them from an MSH line, or gives nothing if they could not split a message in one way only. */
export function readDelimiters(header: string): Delimiters | undefined {
  const field = header.charAt(3);
  // A message that was copied from or through source code has its backslash doubled, or has lost it.
  const characters = (header.slice(4).split(field, 1)[0] ?? '').replace('\\\\', '\\');
  const all = field + characters;
  if (!/^[^\p{L}\p{N}\s\p{C}"]{3,6}$/u.test(all) || new Set(all).size !== all.length) return undefined;
  if (characters === '^~&') return { field, component: '^', repetition: '~', subcomponent: '&' };
  const [component = '', repetition = '', escape, subcomponent, truncation] = characters;
  return { field, component, repetition, escape, subcomponent, truncation };
}
