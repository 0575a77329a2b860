import { eventually } from '../services/processes.js';
import { ORDERED_QUEUE } from './senders.js';

interface Page {
  deliveries: { id: string; journalId: string }[];
  next: number | null;
}

/** Looks at dead letters and replays them, through the gateway's API. */
export class Operator {
  /** The ids of the messages that were ever seen dead. Nothing is replayed unseen, so a replay hides no death. */
  readonly everDead = new Set<string>();
  readonly replayed = new Set<string>();
  readonly #messageIds = new Map<string, string>();

  /** Without a queue, it sees the dead letters of all. */
  constructor(
    private readonly url: string,
    private readonly queue?: string,
  ) {}

  /** The id of each dead delivery, by the id of its message. */
  async dead(): Promise<Map<string, string>> {
    const dead = new Map<string, string>();
    const ofQueue = this.queue === undefined ? '' : `&queue=${this.queue}`;
    for (let after: number | null = 0; after !== null;) {
      const page: Page = await this.#call<Page>(`/api/deliveries?state=dead&after=${after}${ofQueue}`);
      for (const { id, journalId } of page.deliveries) {
        const messageId =
          this.#messageIds.get(journalId) ??
          (await this.#call<{ messageId: string }>(`/api/messages/${journalId}`)).messageId;
        this.#messageIds.set(journalId, messageId);
        this.everDead.add(messageId);
        dead.set(messageId, id);
      }
      after = page.next;
    }
    return dead;
  }

  /** Replays what is dead, except the messages that `isLeft` names. Gives their number. */
  async replay(isLeft: (messageId: string) => boolean): Promise<number> {
    const chosen = [...(await this.dead())].filter(([messageId]) => !isLeft(messageId));
    for (const [messageId, id] of chosen) {
      this.replayed.add(messageId);
      await this.#call('/api/replay', { id });
    }
    return chosen.length;
  }

  /** The first of the ordered queue's deliveries whose outcome the journal still waits for. */
  async pending(): Promise<string[]> {
    const { deliveries } = await this.#call<Page>(`/api/deliveries?state=pending&queue=${this.queue ?? ORDERED_QUEUE}`);
    return deliveries.map(({ id }) => id);
  }

  /** It tries again, because the gateway may be getting over a fault. */
  #call<Answer extends object>(path: string, body?: object): Promise<Answer> {
    const post = { method: 'POST', headers: { 'content-type': 'application/json' }, body: JSON.stringify(body) };
    return eventually(async () => {
      const response = await fetch(this.url + path, { ...(body && post), signal: AbortSignal.timeout(20_000) });
      if (!response.ok) throw new Error(`${path} answered ${response.status}: ${await response.text()}`);
      return (await response.json()) as Answer;
    }, 90_000);
  }
}
