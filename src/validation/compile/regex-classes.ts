// The named sets of characters of Java's and XML Schema's regular expressions, as classes for JavaScript's `v` flag.

const NAME_START = String.raw`:A-Z_a-z\xC0-\xD6\xD8-\xF6\xF8-\u02FF\u0370-\u037D\u037F-\u1FFF\u200C\u200D\u2070-\u218F\u2C00-\u2FEF\u3001-\uD7FF\uF900-\uFDCF\uFDF0-\uFFFD`;

/** By the letter after the backslash. Its capital stands for all other characters. */
const SHORTHANDS: Partial<Record<string, string>> = {
  d: '0-9',
  w: 'A-Za-z0-9_',
  s: String.raw`\x20\t-\r`,
  h: String.raw`\x20\t\xA0\u1680\u180E\u2000-\u200A\u202F\u205F\u3000`,
  v: String.raw`\n-\r\x85\u2028\u2029`,
  i: NAME_START,
  c: String.raw`${NAME_START}\-.0-9\xB7\u0300-\u036F\u203F\u2040`,
};

const UNICODE_SHORTHANDS: Partial<Record<string, string>> = {
  d: String.raw`\p{Nd}`,
  w: String.raw`\p{Alphabetic}\p{M}\p{Nd}\p{Pc}\p{Join_Control}`,
  s: String.raw`\p{White_Space}`,
};

const POSIX = new Map([
  ['lower', 'a-z'],
  ['upper', 'A-Z'],
  ['ascii', String.raw`\x00-\x7F`],
  ['alpha', 'A-Za-z'],
  ['digit', '0-9'],
  ['alnum', 'A-Za-z0-9'],
  ['word', 'A-Za-z0-9_'],
  ['punct', String.raw`\x21-\x2F\x3A-\x40\x5B-\x60\x7B-\x7E`],
  ['graph', String.raw`\x21-\x7E`],
  ['print', String.raw`\x20-\x7E`],
  ['blank', String.raw`\x20\t`],
  ['cntrl', String.raw`\x00-\x1F\x7F`],
  ['xdigit', '0-9A-Fa-f'],
  ['space', String.raw`\x20\t-\r`],
]);

/** What follows `Is` or `java`, and the POSIX names under the flag `U`. */
const PROPERTIES = new Map(
  Object.entries({
    'alphabetic alpha': String.raw`\p{Alphabetic}`,
    letter: String.raw`\p{L}`,
    'lowercase lower': String.raw`\p{Lowercase}`,
    'uppercase upper': String.raw`\p{Uppercase}`,
    titlecase: String.raw`\p{Lt}`,
    digit: String.raw`\p{Nd}`,
    alnum: String.raw`\p{Alphabetic}\p{Nd}`,
    letterordigit: String.raw`\p{L}\p{Nd}`,
    'punctuation punct': String.raw`\p{P}`,
    'control cntrl isocontrol': String.raw`\p{Cc}`,
    'whitespace space': String.raw`\p{White_Space}`,
    spacechar: String.raw`\p{Z}`,
    blank: String.raw`\p{Zs}\t`,
    graph: String.raw`[^\p{White_Space}\p{Cc}\p{Cs}\p{Cn}]`,
    print: String.raw`[^\p{Zl}\p{Zp}\p{Cc}\p{Cs}\p{Cn}]`,
    'hexdigit xdigit': String.raw`\p{Nd}\p{Hex_Digit}`,
  }).flatMap(([names, members]) => names.split(' ').map((name) => [name, members] as const)),
);

/** JavaScript has no Unicode blocks. These are the ones that rules for names and text are likely to use. */
const BLOCKS = new Map([
  ['basiclatin', '0000-007F'],
  ['latin1supplement', '0080-00FF'],
  ['latinextendeda', '0100-017F'],
  ['latinextendedb', '0180-024F'],
  ['ipaextensions', '0250-02AF'],
  ['spacingmodifierletters', '02B0-02FF'],
  ['combiningdiacriticalmarks', '0300-036F'],
  ['greek', '0370-03FF'],
  ['greekandcoptic', '0370-03FF'],
  ['cyrillic', '0400-04FF'],
  ['armenian', '0530-058F'],
  ['hebrew', '0590-05FF'],
  ['arabic', '0600-06FF'],
  ['devanagari', '0900-097F'],
  ['thai', '0E00-0E7F'],
  ['latinextendedadditional', '1E00-1EFF'],
  ['greekextended', '1F00-1FFF'],
  ['generalpunctuation', '2000-206F'],
  ['currencysymbols', '20A0-20CF'],
  ['hiragana', '3040-309F'],
  ['katakana', '30A0-30FF'],
  ['cjkunifiedideographs', '4E00-9FFF'],
  ['hangulsyllables', 'AC00-D7AF'],
]);

export function shorthandClass(letter: string, isUnicode: boolean): string | undefined {
  const small = letter.toLowerCase();
  const members = (isUnicode ? UNICODE_SHORTHANDS[small] : undefined) ?? SHORTHANDS[small];
  return members && `[${letter === small ? '' : '^'}${members}]`;
}

/** The members of `\p{name}`, to be put between brackets; nothing if the name is not known. */
export function propertyMembers(name: string, isUnicode: boolean, ignoresCase: boolean): string | undefined {
  if (ignoresCase && /^(Is|java|gc=)?(L[ult]|(lower|upper)(case)?)$/i.test(name))
    return !isUnicode && POSIX.has(name.toLowerCase()) ? 'A-Za-z' : String.raw`\p{LC}`;
  const posix = POSIX.get(loose(name));
  if (posix !== undefined) return (isUnicode ? PROPERTIES.get(loose(name)) : undefined) ?? posix;
  const [, prefix = '', rest = ''] = /^(Is|In|java|\w+=)?(.*)$/s.exec(name) ?? [];
  if (/^(In|blk=|block=)$/i.test(prefix)) return block(rest) ?? native(name);
  const titled = rest.toLowerCase().replace(/(?<![a-z])[a-z]/g, (letter) => letter.toUpperCase());
  return PROPERTIES.get(loose(rest)) ?? native(rest) ?? native(titled) ?? native(`Script=${titled}`) ?? block(rest);
}

function loose(name: string): string {
  return name.toLowerCase().replace(/[ _-]/g, '');
}

function block(name: string): string | undefined {
  return BLOCKS.get(loose(name))?.replace(/\w+/g, '\\u$&');
}

function native(name: string): string | undefined {
  try {
    return new RegExp(`\\p{${name}}`, 'u').source;
  } catch {
    return undefined;
  }
}
