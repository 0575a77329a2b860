/** The addresses in a value of `AMQP_URL`. A comma or a space parts them only before another, as a password may have one. */
export function amqpUrlsIn(text: string): string[] {
  return text
    .trim()
    .split(/[\s,]+(?=amqps?:)/i)
    .filter((url) => url !== '');
}
