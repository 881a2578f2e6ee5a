import type { Database, Statement } from 'better-sqlite3';

/** Prepares each statement once, so that SQL can stand where it is used. */
export type Prepare = <Row = unknown>(sql: string) => Statement<unknown[], Row>;

export function statementCache(db: Database): Prepare {
  const cache = new Map<string, Statement>();
  return <Row>(sql: string) => {
    const statement = cache.get(sql) ?? db.prepare(sql);
    cache.set(sql, statement);
    return statement as Statement<unknown[], Row>;
  };
}

/** SQLite takes a negative LIMIT to mean that there is none. */
export const NO_LIMIT = -1;
