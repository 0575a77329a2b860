import { MIMEType } from 'node:util';

/** Nothing for a reply's or an answer's content type that is missing or malformed. */
export function mediaTypeOf(contentType: unknown): { essence?: string; charset?: string } {
  try {
    const { essence, params } = new MIMEType(String(contentType));
    return { essence, charset: params.get('charset') ?? undefined };
  } catch {
    return {};
  }
}
