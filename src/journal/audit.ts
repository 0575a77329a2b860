import { v7 as uuid } from 'uuid';
import { whereOf, type Database } from './drivers/database.js';
import { idAt } from './messages.js';

export const AUDIT_ACTIONS = [
  'read',
  'search',
  'replay',
  'discard',
  'reprocess',
  'backfill',
  'erase',
  'pause',
  'resume',
  'reload',
  'refused',
] as const;

export interface AuditRecord {
  id: string;
  at: number;
  action: (typeof AUDIT_ACTIONS)[number];
  client: string | null;
  /** The `sub` of the caller's token: the person or service account behind the client. */
  tokenSubject: string | null;
  address: string;
  /** What was acted on: `message/ID`, `queue/NAME`, a selection, or the refused request. */
  subject: string;
  /** The operator's own words, for a discard. */
  reason: string | null;
  /** More than 1 for refusals that were counted together. */
  times: number;
}

export type AuditedAct = Omit<AuditRecord, 'id' | 'at' | 'times' | 'tokenSubject' | 'reason'> & {
  tokenSubject?: string;
  reason?: string;
};

const MAX_DISTINCT_REFUSALS = 20;

/** Who read, replayed or paused what, and who was turned away. */
export class Audit {
  #refusals = new Map<string, AuditRecord>();

  constructor(private readonly database: Database) {}

  /** On disk before the act goes ahead. */
  async record(act: AuditedAct): Promise<void> {
    await this.database.transaction((sql) => sql.insert('audit', [recordOf(act)]));
  }

  /** Counts a refusal for the next `flush`, so that a flood of them costs a bounded number of rows. */
  noteRefusal(act: Omit<AuditedAct, 'action'>): void {
    const own = JSON.stringify([act.client, act.tokenSubject, act.address, act.subject]);
    const fits = this.#refusals.has(own) || this.#refusals.size < MAX_DISTINCT_REFUSALS;
    const known = this.#refusals.get(fits ? own : '');
    if (known !== undefined) known.times++;
    else if (fits) this.#refusals.set(own, recordOf({ ...act, action: 'refused' }));
    else this.#refusals.set('', recordOf({ action: 'refused', client: null, address: 'various', subject: 'various' }));
  }

  async flush(): Promise<void> {
    const rows = [...this.#refusals.values()];
    this.#refusals = new Map();
    if (rows.length > 0) await this.database.transaction((sql) => sql.insert('audit', rows), 'lazy');
  }

  /** Newest first. */
  async search(filter: {
    action?: string;
    since?: number;
    until?: number;
    before?: string;
    limit: number;
  }): Promise<AuditRecord[]> {
    const { action, since, until, before, limit } = filter;
    await this.flush();
    const { where, parameters } = whereOf([
      ['action = ?', action],
      ['id >= ?', since === undefined ? undefined : idAt(since)],
      ['id < ?', until === undefined ? undefined : idAt(until)],
      ['id < ?', before],
    ]);
    return this.database.query(`SELECT * FROM audit WHERE ${where} ORDER BY id DESC LIMIT $${parameters.length + 1}`, [
      ...parameters,
      limit,
    ]);
  }
}

function recordOf({ action, client, tokenSubject, address, subject, reason }: AuditedAct): AuditRecord {
  return {
    id: uuid(),
    at: Date.now(),
    action,
    client,
    tokenSubject: tokenSubject ?? null,
    address,
    subject,
    reason: reason ?? null,
    times: 1,
  };
}
