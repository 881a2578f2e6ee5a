// These are the formats of mail.db. A released migration never changes; a new format is one more entry.
import type { Database } from 'better-sqlite3';
import { MailcaskError } from '../../base/errors.js';

/** The number spells "Mcsk" in ASCII. */
const APPLICATION_ID = 0x4d63736b;

const MIGRATIONS: readonly string[] = [
  `CREATE TABLE messages (
     key INTEGER PRIMARY KEY,      -- orders by time of receipt; see ids.ts
     seq INTEGER NOT NULL UNIQUE,  -- orders by commit, and is never used twice
     id TEXT NOT NULL UNIQUE,
     received_at INTEGER NOT NULL,
     size INTEGER NOT NULL,
     sha256 BLOB NOT NULL,
     envelope TEXT NOT NULL,
     mailbox TEXT NOT NULL,
     read INTEGER NOT NULL,
     tags TEXT NOT NULL,
     bag INTEGER,
     -- Where the bag's mbox has the bytes. Null while they are in "pieces".
     block_offset INTEGER, block_length INTEGER, entry_offset INTEGER, entry_length INTEGER,
     crlf INTEGER, added_newline INTEGER
   );
   CREATE INDEX messages_by_bag ON messages (bag, seq);
   CREATE INDEX messages_by_mailbox ON messages (mailbox);
   CREATE INDEX messages_by_hash ON messages (substr(sha256, 1, 6));

   -- SQLite copies a value twice to write it, so a large message is cut up.
   CREATE TABLE pieces (seq INTEGER NOT NULL, part INTEGER NOT NULL, bytes BLOB NOT NULL, PRIMARY KEY (seq, part));

   CREATE TABLE tags (tag TEXT NOT NULL, key INTEGER NOT NULL, PRIMARY KEY (tag, key)) WITHOUT ROWID;

   -- Deletions that the index has yet to follow.
   CREATE TABLE removals (number INTEGER PRIMARY KEY AUTOINCREMENT, key INTEGER NOT NULL, seq INTEGER NOT NULL);

   CREATE TABLE bags (
     sequence INTEGER PRIMARY KEY,
     path TEXT NOT NULL UNIQUE,
     created_at INTEGER NOT NULL,
     count INTEGER NOT NULL,
     size INTEGER NOT NULL,
     first_received_at INTEGER NOT NULL,
     last_received_at INTEGER NOT NULL,
     files TEXT NOT NULL,
     mbox TEXT,
     tag_manifest_sha256 TEXT NOT NULL,
     state TEXT NOT NULL CHECK (state IN ('recording', 'sealed', 'emptied', 'removed'))
   );
   CREATE INDEX bags_unsettled ON bags (state) WHERE state IN ('recording', 'emptied');

   CREATE TABLE facts (name TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
   INSERT INTO facts VALUES ('storeId', lower(hex(randomblob(16))));

   -- Kept by triggers, so that a status costs the same for any amount of mail.
   CREATE TABLE totals (
     messages INTEGER, bytes INTEGER, unrolled INTEGER, unrolled_bytes INTEGER, last_seq INTEGER, key_drift INTEGER
   );
   INSERT INTO totals VALUES (0, 0, 0, 0, 0, 0);

   CREATE TRIGGER message_added AFTER INSERT ON messages BEGIN
     UPDATE totals SET messages = messages + 1, bytes = bytes + new.size, last_seq = new.seq,
       unrolled = unrolled + (new.bag IS NULL), unrolled_bytes = unrolled_bytes + (new.bag IS NULL) * new.size,
       key_drift = max(key_drift, new.key - new.received_at * 16);
     INSERT INTO tags SELECT value, new.key FROM json_each(new.tags);
   END;
   CREATE TRIGGER message_tagged AFTER UPDATE OF tags ON messages BEGIN
     DELETE FROM tags WHERE key = old.key AND tag IN (SELECT value FROM json_each(old.tags));
     INSERT INTO tags SELECT value, new.key FROM json_each(new.tags);
   END;
   CREATE TRIGGER message_rolled AFTER UPDATE OF bag ON messages WHEN old.bag IS NULL BEGIN
     UPDATE totals SET unrolled = unrolled - 1, unrolled_bytes = unrolled_bytes - old.size;
     DELETE FROM pieces WHERE seq = old.seq AND new.block_offset IS NOT NULL;
   END;
   CREATE TRIGGER message_removed AFTER DELETE ON messages BEGIN
     UPDATE totals SET messages = messages - 1, bytes = bytes - old.size,
       unrolled = unrolled - (old.bag IS NULL), unrolled_bytes = unrolled_bytes - (old.bag IS NULL) * old.size;
     DELETE FROM pieces WHERE seq = old.seq;
     DELETE FROM tags WHERE key = old.key AND tag IN (SELECT value FROM json_each(old.tags));
     INSERT INTO removals (key, seq) VALUES (old.key, old.seq);
     UPDATE bags SET state = 'emptied'
       WHERE sequence = old.bag AND state = 'sealed' AND NOT EXISTS (SELECT 1 FROM messages WHERE bag = old.bag);
   END;`,

  `ALTER TABLE bags ADD COLUMN signed_since INTEGER;
   ALTER TABLE bags ADD COLUMN keeps_tags INTEGER NOT NULL DEFAULT 0;

   CREATE INDEX messages_by_read ON messages (read);
   CREATE INDEX messages_tagged ON messages (key) WHERE tags <> '[]';
   CREATE INDEX messages_unrolled ON messages (key) WHERE bag IS NULL;

   CREATE TABLE audit (
     number INTEGER PRIMARY KEY,
     id TEXT NOT NULL UNIQUE,
     action TEXT NOT NULL,
     about_bag INTEGER,  -- Of a removal; 0 for mail that was in no bag.
     sealed_in INTEGER,
     line TEXT NOT NULL
   );
   CREATE INDEX audit_by_seal ON audit (sealed_in);
   CREATE INDEX audit_by_bag ON audit (about_bag) WHERE about_bag IS NOT NULL;
   CREATE TRIGGER audit_kept BEFORE DELETE ON audit BEGIN SELECT raise(ABORT, 'the audit log is append-only'); END;
   CREATE TRIGGER audit_unchanged BEFORE UPDATE ON audit
     WHEN old.sealed_in IS NOT NULL OR (new.number, new.id, new.line) <> (old.number, old.id, old.line)
     BEGIN SELECT raise(ABORT, 'the audit log is append-only'); END;

   CREATE TABLE holds (
     name TEXT PRIMARY KEY, query TEXT NOT NULL, reason TEXT NOT NULL, placed_at TEXT NOT NULL, placed_by TEXT NOT NULL
   );
   -- Messages that stay held when a change takes them out of the hold's query.
   CREATE TABLE pins (id TEXT NOT NULL, hold TEXT NOT NULL, PRIMARY KEY (id, hold)) WITHOUT ROWID;

   CREATE TABLE outbox (
     id TEXT NOT NULL, address TEXT NOT NULL COLLATE NOCASE, queued_at INTEGER NOT NULL, due_at INTEGER NOT NULL,
     attempts INTEGER NOT NULL, error TEXT, PRIMARY KEY (id, address)
   ) WITHOUT ROWID;
   CREATE INDEX outbox_by_due ON outbox (due_at);

   -- Those that were made by name. Any other exists while it has mail.
   CREATE TABLE mailboxes (name TEXT PRIMARY KEY) WITHOUT ROWID;`,

  `-- What the bucket has of a bag; see bag-copies.ts.
   ALTER TABLE bags ADD COLUMN copy TEXT CHECK (copy IN ('uploaded', 'evicted', 'purged'));
   ALTER TABLE bags ADD COLUMN uploaded_at INTEGER NOT NULL DEFAULT 0;
   ALTER TABLE bags ADD COLUMN lock_basis TEXT;
   ALTER TABLE bags ADD COLUMN lock_applied TEXT;
   ALTER TABLE bags ADD COLUMN purge_at INTEGER NOT NULL DEFAULT 0;
   CREATE INDEX bags_by_copy ON bags (copy, state);

   CREATE TABLE foreign_bags (
     number INTEGER PRIMARY KEY CHECK (number < 0),  -- As its messages have it in "bag".
     node TEXT NOT NULL,
     sequence INTEGER NOT NULL,
     path TEXT NOT NULL,
     created_at INTEGER NOT NULL,
     mbox TEXT,
     tag_manifest_sha256 TEXT NOT NULL,
     signed_since INTEGER,
     keeps_tags INTEGER NOT NULL,
     complete INTEGER NOT NULL,
     UNIQUE (node, sequence)
   );

   ALTER TABLE totals ADD COLUMN foreign_messages INTEGER NOT NULL DEFAULT 0;
   ALTER TABLE totals ADD COLUMN foreign_bytes INTEGER NOT NULL DEFAULT 0;
   CREATE TRIGGER foreign_message_placed AFTER UPDATE OF bag ON messages WHEN old.bag IS NULL AND new.bag < 0 BEGIN
     UPDATE totals SET foreign_messages = foreign_messages + 1, foreign_bytes = foreign_bytes + new.size;
   END;
   CREATE TRIGGER foreign_message_removed AFTER DELETE ON messages WHEN old.bag < 0 BEGIN
     UPDATE totals SET foreign_messages = foreign_messages - 1, foreign_bytes = foreign_bytes - old.size;
   END;`,

  `-- See message-ages.ts.
   ALTER TABLE messages ADD COLUMN ages_from INTEGER;
   CREATE INDEX messages_with_later_age ON messages (bag, ages_from) WHERE ages_from IS NOT NULL;
   ALTER TABLE totals ADD COLUMN latest_arrival INTEGER NOT NULL DEFAULT 0;

   -- See announcements.ts.
   CREATE TABLE announced (key INTEGER PRIMARY KEY, ages_from INTEGER NOT NULL, since INTEGER NOT NULL);
   CREATE INDEX announced_by_age ON announced (ages_from);
   CREATE INDEX announced_by_since ON announced (since);
   CREATE TRIGGER announced_message_removed AFTER DELETE ON messages BEGIN
     DELETE FROM announced WHERE key = old.key;
   END;

   -- See hold-identity.ts.
   ALTER TABLE holds ADD COLUMN placed_as TEXT NOT NULL DEFAULT '';
   UPDATE holds SET placed_as = name;

   -- A hold's matches are pinned up to this seq, as the index with this id found them.
   ALTER TABLE holds ADD COLUMN pinned_seq INTEGER NOT NULL DEFAULT 0;
   ALTER TABLE holds ADD COLUMN pinned_index TEXT;

   -- The sizes and times that a bag's tag files had when the gate last found them sound.
   ALTER TABLE bags ADD COLUMN checked_as TEXT;
   -- The same for a month's folder, when it last had just the bags that this table has.
   CREATE TABLE matched_months (month TEXT PRIMARY KEY, stamp TEXT NOT NULL) WITHOUT ROWID;
   CREATE INDEX audit_of_holds ON audit (action, sealed_in) WHERE action IN ('hold', 'pin', 'lift');

   -- See excused-bags.ts and object-holds.ts.
   CREATE TABLE lost_bags (name TEXT PRIMARY KEY, leaves_gap INTEGER NOT NULL) WITHOUT ROWID;
   CREATE TABLE merged_bags (sha256 TEXT PRIMARY KEY, name TEXT NOT NULL) WITHOUT ROWID;
   CREATE TABLE object_holds (object TEXT PRIMARY KEY) WITHOUT ROWID;

   -- Format 3 kept these two states as an upload time of -1 and as a fact.
   ALTER TABLE bags ADD COLUMN needs_recheck INTEGER NOT NULL DEFAULT 0;
   ALTER TABLE bags ADD COLUMN partly_read INTEGER NOT NULL DEFAULT 0;
   UPDATE bags SET needs_recheck = copy IS 'evicted', uploaded_at = 0 WHERE uploaded_at = -1;
   UPDATE bags SET partly_read = 1 WHERE 'partial:' || sequence IN (SELECT name FROM facts);

   DELETE FROM facts WHERE name = 'unknownLog' OR name GLOB 'partial:*';`,
];

/**
 * Returns the file's format, and throws if Mailcask cannot use it. It only reads, so a refused file stays untouched.
 */
export function checkFormat(db: Database): number {
  const { version, application, tables } = db
    .prepare(
      `SELECT user_version AS version, application_id AS application, (SELECT count(*) FROM sqlite_schema) AS tables
       FROM pragma_user_version, pragma_application_id`,
    )
    .get() as { version: number; application: number; tables: number };
  if (version > MIGRATIONS.length) {
    throw new MailcaskError(
      'NEWER_FORMAT',
      `mail.db has format ${version}, and this Mailcask knows formats up to ${MIGRATIONS.length}; use a newer Mailcask`,
    );
  }
  if (tables > 0 && application !== APPLICATION_ID) {
    throw new MailcaskError('FOREIGN_DATABASE', 'mail.db belongs to another program');
  }
  return version;
}

/** Brings the file to the latest format. `finish` gets the earlier one, and does in the same commit what SQL cannot. */
export function migrate(db: Database, finish: (earlierFormat: number) => void): void {
  if (checkFormat(db) === MIGRATIONS.length) return;
  db.transaction(() => {
    // Read again under the lock, as another process may have been first.
    const earlierFormat = checkFormat(db);
    for (const migration of MIGRATIONS.slice(earlierFormat)) db.exec(migration);
    finish(earlierFormat);
    db.pragma(`application_id = ${APPLICATION_ID}`);
    db.pragma(`user_version = ${MIGRATIONS.length}`);
  }).immediate();
}
