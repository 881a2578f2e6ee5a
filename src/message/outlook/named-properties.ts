// Some properties have a name in place of a fixed id. Each PST and each .msg has its own table of the ids that it gave
// them (MS-PST §2.4.7, MS-OXMSG §2.2.3).
import type { ValueSource } from '../documents/mapi-values.js';

const STREAM_IDS = { sets: 0x0002, entries: 0x0003, names: 0x0004 };
const ENTRY_SIZE = 8;
const GUID_SIZE = 16;
const FIRST_ID = 0x8000;
/** Sets from this number on are listed in the table. The lower numbers stand for fixed sets. */
const FIRST_LISTED_SET = 3;
const PUBLIC_STRINGS_SET_NUMBER = 2;

/** These are the GUIDs of the property sets, as their bytes are stored. */
const SETS = {
  publicStrings: '2903020000000000c000000000000046',
  internetHeaders: '8603020000000000c000000000000046',
  common: '0820060000000000c000000000000046',
  appointment: '0220060000000000c000000000000046',
};
const WANTED = {
  categories: [SETS.publicStrings, 'keywords'],
  journalReport: [SETS.internetHeaders, 'x-ms-journal-report'],
  account: [SETS.common, 0x8580],
  location: [SETS.appointment, 0x8208],
  start: [SETS.appointment, 0x820d],
  end: [SETS.appointment, 0x820e],
} as const;
const MAX_NAME_BYTES = 64;

/** Holds the ids of each wanted property. The list is empty if the file does not use that property. */
export type NamedIds = Record<keyof typeof WANTED, number[]>;

export function readNamedIds(table: ValueSource | undefined): NamedIds {
  const stream = (id: number): Buffer => table?.get(id)?.bytes ?? Buffer.alloc(0);
  const sets = stream(STREAM_IDS.sets);
  const entries = stream(STREAM_IDS.entries);
  const names = stream(STREAM_IDS.names);
  const setOf = (number: number): string => {
    if (number < FIRST_LISTED_SET) return number === PUBLIC_STRINGS_SET_NUMBER ? SETS.publicStrings : '';
    const start = (number - FIRST_LISTED_SET) * GUID_SIZE;
    return sets.toString('hex', start, start + GUID_SIZE);
  };
  const nameAt = (at: number): string => {
    const length = at + 4 <= names.length ? Math.min(names.readUInt32LE(at), MAX_NAME_BYTES) : 0;
    return names.toString('utf16le', at + 4, at + 4 + length).toLowerCase();
  };
  const ids: NamedIds = { categories: [], journalReport: [], account: [], location: [], start: [], end: [] };
  for (let at = 0; at + ENTRY_SIZE <= entries.length; at += ENTRY_SIZE) {
    const setAndKind = entries.readUInt16LE(at + 4);
    const name = setAndKind & 1 ? nameAt(entries.readUInt32LE(at)) : entries.readUInt32LE(at);
    for (const key of Object.keys(WANTED) as (keyof NamedIds)[]) {
      const [wantedSet, wantedName] = WANTED[key];
      if (name === wantedName && setOf(setAndKind >> 1) === wantedSet)
        ids[key] = [FIRST_ID + entries.readUInt16LE(at + 6)];
    }
  }
  return ids;
}
