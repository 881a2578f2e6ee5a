// Loads better-sqlite3, and opens databases with it. No one version of it runs on every Node that Mailcask supports, so
// two versions are optional dependencies, and npm leaves out whichever it cannot install.
import { createRequire } from 'node:module';
import type BetterSqlite from 'better-sqlite3';
import { MailcaskError, errorCode, formatErrorForUser } from '../../base/errors.js';

type Sqlite = typeof BetterSqlite;

/** Version 13 brings its binaries, and needs no install script. Without Node-API 10, loading it crashes the process. */
const VERSION_13 = 'better-sqlite3-13';
/** Version 12 gets its binary from an install script. It aborts the process on some releases of Node 24. */
const VERSION_12 = 'better-sqlite3';
const NODE_API_OF_VERSION_13 = 10;
const NODES_THAT_VERSION_12_ABORTS = /^24\.(19|20|21)\./;

let loaded: Sqlite | undefined;

export function openDatabase(path: string, options?: BetterSqlite.Options): BetterSqlite.Database {
  const Database = loadSqlite();
  return new Database(path, options);
}

/** Returns better-sqlite3's `Database` class. If no version of it loads, the error says what to do. */
export function loadSqlite(): Sqlite {
  loaded ??= loadFirstThatWorks(packagesForThisNode());
  return loaded;
}

function packagesForThisNode(): string[] {
  if (!supportsVersion13()) return [VERSION_12];
  return NODES_THAT_VERSION_12_ABORTS.test(process.versions.node) ? [VERSION_13] : [VERSION_13, VERSION_12];
}

function supportsVersion13(): boolean {
  return Number(process.versions.napi) >= NODE_API_OF_VERSION_13;
}

function loadFirstThatWorks(packages: string[]): Sqlite {
  const require = createRequire(import.meta.url);
  const failures: unknown[] = [];
  for (const name of packages) {
    try {
      const Database = require(name) as Sqlite;
      // The binary is loaded only with the first database.
      new Database(':memory:').close();
      return Database;
    } catch (error) {
      failures.push(error);
    }
  }
  throw noSqliteError(failures[0]);
}

function noSqliteError(cause: unknown): MailcaskError {
  const cure = supportsVersion13()
    ? 'Install Mailcask again with this Node, and without --omit=optional'
    : 'Install Mailcask again with this Node, and without --omit=optional or --ignore-scripts; ' +
      'if that fails, install Python, make and a C++ compiler first, or use Node 22.14 or later';
  const message = `SQLite does not load on Node ${process.versions.node}, as ${describeFailure(cause)}. ${cure}`;
  return new MailcaskError('NO_SQLITE', message, { cause });
}

/** The errors of Node and of better-sqlite3 fill many lines with paths, so the usual ones are put in a few words. */
function describeFailure(error: unknown): string {
  const text = formatErrorForUser(error);
  if (text.includes('NODE_MODULE_VERSION')) return 'better-sqlite3 was installed for another version of Node';
  if (/bindings file|better_sqlite3\.node'/.test(text))
    return 'better-sqlite3 has no binary for this machine';
  if (errorCode(error) === 'MODULE_NOT_FOUND') return 'better-sqlite3 is not installed';
  return `better-sqlite3 failed (${text})`;
}
