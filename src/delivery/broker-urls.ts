/** The addresses in a value of `AMQP_URL`. A comma parts them only before another, as a password may have one. */
export function amqpUrlsIn(text: string): string[] {
  return text.split(/\s*,\s*(?=amqp)|\s+/).filter((url) => url !== '');
}
