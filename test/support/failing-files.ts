// Makes the Nth file operation of this thread fail: each call of node:fs that changes or syncs something or opens
// a file, and each write to SQLite.
import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import { openDatabase } from '../../src/cask/store/sqlite.js';

const handle = await fs.promises.open('package.json');
const memory = openDatabase(':memory:');
const TARGETS = [
  [fs, 'openSync fsyncSync mkdirSync renameSync rmSync writeFileSync createReadStream'],
  [fs.promises, 'open rename rm readFile'],
  [Object.getPrototypeOf(handle), 'writeFile sync'],
  [Object.getPrototypeOf(memory.prepare('SELECT 1')), 'run'],
];
await handle.close();
memory.close();

/**
 * Runs `work`. With `forGood`, all later operations fail too, which leaves the files as a crash would.
 * Resolves with whether the Nth was reached, and with the error that `work` ended in.
 */
export async function withFailure(nth, forGood, work) {
  let count = 0;
  const undo = TARGETS.flatMap(([owner, names]) =>
    names.split(' ').map((name) => {
      const real = owner[name];
      owner[name] = function (...args) {
        // Undoing a transaction needs no disk, and loading a module is not the work's own doing.
        const exempt =
          /^(ROLLBACK|SAVEPOINT|RELEASE)/.test(this?.source ?? '') || /\.[cm]?[jt]s$/.test(String(args[0]));
        if (exempt || !(++count === nth || (forGood && count > nth))) return real.apply(this, args);
        const error = Object.assign(new Error(`EIO: made to fail, ${name}`), { code: 'EIO' });
        if (/Sync$|^run$|Stream$/.test(name)) throw error;
        return Promise.reject(error);
      };
      return () => (owner[name] = real);
    }),
  );
  syncBuiltinESMExports();
  const error = await work().then(
    () => undefined,
    (thrown) => thrown,
  );
  for (const restore of undo) restore();
  syncBuiltinESMExports();
  return { reached: count >= nth, error };
}
