import type { Database } from './drivers/database.js';

export class Senders {
  constructor(readonly database: Database) {}
}
