import { hash } from 'node:crypto';

/** Stands for a text in comparisons, so that a long drill need not keep every body. */
export function digestOf(text: string | Buffer): string {
  return hash('sha1', text, 'base64');
}
