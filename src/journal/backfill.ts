import type { Database } from './drivers/database.js';
import type { Blobs } from './blobs.js';

export class Backfill {
  constructor(
    readonly database: Database,
    readonly blobs: Blobs,
  ) {}
}
