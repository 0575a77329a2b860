import type { Queryable } from '../database.js';
import type { Connection } from './connector.js';

/**
 * While a synchronous standby is away, COMMIT waits without limit, and its server process stays even after the client
 * has gone. So once a commit has been given up, no more are begun until that process has ended.
 */
export class StandbyWaits {
  readonly #givenUp = new Set<number>();

  async refuseWhileWaiting(database: Queryable): Promise<void> {
    if (this.#givenUp.size === 0) return;
    const pids = [...this.#givenUp];
    const waiting = await database.query(
      `SELECT 1 FROM pg_stat_activity WHERE wait_event = 'SyncRep' AND pid = ANY($1::int[])`,
      [pids.map(String)],
    );
    if (waiting.length > 0)
      throw new Error('PostgreSQL is waiting for a synchronous standby, and can commit nothing until one is back');
    for (const pid of pids) this.#givenUp.delete(pid);
  }

  async commit({ client, pid }: Connection, statements: string): Promise<void> {
    // A wait that an administrator cancels ends in success, with only a warning that the standby has no copy.
    const routines: (string | undefined)[] = [];
    const onNotice = ({ routine }: { routine?: string }): number => routines.push(routine);
    client.on('notice', onNotice);
    try {
      await client.query(statements);
    } catch (error) {
      this.#givenUp.add(pid);
      throw error;
    } finally {
      client.off('notice', onNotice);
    }
    if (routines.includes('SyncRepWaitForLSN'))
      throw new Error("PostgreSQL's wait for a synchronous standby was cancelled, so the commit may not be replicated");
  }
}
