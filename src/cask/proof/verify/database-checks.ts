// The checks of mail.db that need no bag: its file, its holds, and the message bytes that it keeps itself.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { HOLD_ACTIONS, HoldHistory } from '../../store/hold-history.js';
import { Store, assertSqliteLoads } from '../../store/store.js';
import type { Findings } from './verification.js';

const PAGE_SIZE = 500;

/** Opens mail.db. If it is missing or cannot be opened, reports that and returns undefined. */
export async function openDatabase(folder: string, findings: Findings): Promise<Store | undefined> {
  if (!existsSync(join(folder, 'mail.db'))) {
    findings.add(
      'DATABASE',
      null,
      'mail.db is missing; "mailcask rebuild" makes it again, and --bags-only does without',
    );
    return undefined;
  }
  // A fault of the installation must not be reported as damage to the archive.
  assertSqliteLoads();
  let store: Store | undefined;
  const open = (): void => {
    store = new Store(folder);
  };
  await findings.check('DATABASE', null, open, 'mail.db cannot be opened: ');
  return store;
}

/** Checks the file and its holds. Returns false if it is too damaged to be compared with the bags. */
export function checkDatabase(store: Store, findings: Findings): Promise<boolean> {
  const check = (): void => {
    const faults = store.file.faults();
    if (faults.length > 0) throw new Error(faults.join('; '));
    if (!store.snapshot(() => doHoldsMatchLog(store)))
      findings.add(
        'DATABASE',
        null,
        'the holds in mail.db are not those that the audit log tells of; "mailcask rebuild" restores them',
      );
  };
  return findings.check('DATABASE', null, check, 'mail.db is damaged: ');
}

function doHoldsMatchLog(store: Store): boolean {
  const history = new HoldHistory();
  for (const entry of store.audit.withAction(HOLD_ACTIONS)) history.follow(entry);
  const loggedByName = new Map(history.inForce().map((logged) => [logged.hold.name, logged]));
  const holds = store.holds.list();
  if (holds.length !== loggedByName.size) return false;
  return holds.every((hold) => {
    const logged = loggedByName.get(hold.name);
    if (!logged || !isDeepStrictEqual(hold, logged.hold)) return false;
    return logged.pinned.every((id) => store.holds.isPinned(id, hold.name));
  });
}

/** Checks each message whose bytes are in mail.db against its hash. Returns how many messages are in no bag. */
export async function checkBytesInDatabase(store: Store, findings: Findings): Promise<number> {
  const { unrolled } = store.totals();
  let afterSeq = 0;
  for (;;) {
    const page = store.messages.idsWithPieces(afterSeq, PAGE_SIZE);
    for (const { id, seq } of page) {
      await findings.check('CHANGED', null, () => store.raw.read(id));
      afterSeq = seq;
    }
    if (page.length < PAGE_SIZE) return unrolled;
  }
}
