import { isCallback, type JournalWrite } from '../records.js';

const MAX_BYTES = 32 * 2 ** 20;
const MAX_AGE_MS = 2000;

/** The bodies of the deliveries just stored. Most leave within moments, and need not be read back and decrypted. */
export class BodyCache {
  /** By delivery, oldest first. */
  readonly #held = new Map<string, { body?: Buffer; at: number }>();
  #bytes = 0;

  /** Before the commit, as its notice wakes the readers. A delivery's id is never used for another body. */
  add(writes: readonly JournalWrite[], now = Date.now()): void {
    for (const { deliveries, blobs } of writes) {
      for (const delivery of deliveries) {
        // A callback's body is the response, which a late reply can replace.
        const body = isCallback(delivery) ? undefined : blobs.get(delivery.blob);
        if (body === undefined) continue;
        this.#held.set(delivery.id, { body: Buffer.from(body.buffer, body.byteOffset, body.byteLength), at: now });
        this.#bytes += body.length;
      }
    }
    for (const [id, { at }] of this.#held) {
      if (this.#bytes <= MAX_BYTES && now - at <= MAX_AGE_MS) break;
      this.take(id);
    }
  }

  take(deliveryId: string): Buffer | undefined {
    const held = this.#held.get(deliveryId);
    if (held === undefined) return undefined;
    const { body } = held;
    // A Map's outgrown tables still point to deleted entries, and would keep every body until a full collection.
    held.body = undefined;
    this.#held.delete(deliveryId);
    this.#bytes -= body?.length ?? 0;
    return body;
  }
}
