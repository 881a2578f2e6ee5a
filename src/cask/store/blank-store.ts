// Makes a new mail.db by writing a copy of an empty one. Running the migrations takes a third of a sink's start, and
// a test suite may start hundreds of sinks in one process.
import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import { writeNewFile } from '../../base/durable-files.js';
import { migrate } from './migrations.js';
import { openDatabase } from './sqlite.js';
import { Store } from './store.js';

/** SQLite's header has its write version and its read version at these offsets. Version 2 means write-ahead mode. */
const FILE_VERSIONS = { start: 18, end: 20, wal: 2 };
const STORE_ID_BYTES = 16;

let blankFile: Buffer | undefined;

/**
 * Creates the store of a temporary folder, which must be empty. It is for such folders only, as the file is not made
 * in one step, and no other process may open it meanwhile.
 */
export async function createBlankStore(folder: string): Promise<Store> {
  blankFile ??= makeBlankFile();
  await writeNewFile(join(folder, 'mail.db'), [blankFile]);
  const store = new Store(folder);
  try {
    // The copies must differ in what the migrations would have made anew for each.
    store.commit(() => {
      store.setFact('storeId', randomBytes(STORE_ID_BYTES).toString('hex'));
      store.role.takeFirstRole();
    });
    return store;
  } catch (error) {
    store.close();
    throw error;
  }
}

function makeBlankFile(): Buffer {
  const db = openDatabase(':memory:');
  try {
    db.pragma('auto_vacuum = INCREMENTAL');
    migrate(db, () => undefined);
    return db.serialize().fill(FILE_VERSIONS.wal, FILE_VERSIONS.start, FILE_VERSIONS.end);
  } finally {
    db.close();
  }
}
