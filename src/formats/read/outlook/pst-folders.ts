// This file works out the path of a folder in a PST, as Outlook shows it.
import { BadDataError } from '../../../message/bad-data.js';
import { ValueReader } from '../../../message/documents/mapi-values.js';
import type { PstDatabase } from './pst-database.js';
import { Heap } from './pst-heap.js';

const NODES = { store: 0x21, rootFolder: 0x122, usualTopFolder: 0x8022 };
const IDS = { name: [0x3001], topFolderEntryId: [0x35e0] };
/** An OST has these folders above the ones that Outlook shows. */
const HIDDEN_FOLDERS = /^(IPM_SUBTREE|Root - (Mailbox|Public))$/;
/** Items whose folder is gone, or cannot be read, are put here. */
const LOST_AND_FOUND = 'Lost and found';
const MAX_DEPTH = 100;
const MAX_CACHED_PATHS = 1000;

/** Returns what `read` returns, or undefined if the data is damaged. */
export function unlessDamaged<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (error instanceof BadDataError) return undefined;
    throw error;
  }
}

export interface FolderPath {
  names: string[];
  /** This is true if the path starts at "Lost and found", because the real one is not known. */
  isLost: boolean;
}

export class PstFolders {
  readonly #paths = new Map<number, FolderPath>();
  /** This is the folder with a name such as "Top of Personal Folders", in the language of its owner. */
  readonly #topFolder: number;

  /** `charset` is that of the names that are not Unicode. */
  constructor(
    private readonly database: PstDatabase,
    private readonly charset: string | undefined,
  ) {
    // An entry id ends with the id of its node.
    const entryId = unlessDamaged(() => this.#read(NODES.store)?.values.value(IDS.topFolderEntryId)?.bytes);
    this.#topFolder = entryId?.length === 24 ? entryId.readUInt32LE(20) : NODES.usualTopFolder;
  }

  pathOf(folderId: number): FolderPath {
    if (this.#paths.size >= MAX_CACHED_PATHS) this.#paths.clear();
    const path = this.#paths.get(folderId) ?? this.#findPath(folderId);
    this.#paths.set(folderId, path);
    return path;
  }

  #findPath(folderId: number): FolderPath {
    const names: string[] = [];
    const visited = new Set<number>();
    for (let id = folderId; id !== this.#topFolder && id !== NODES.rootFolder;) {
      const folder = unlessDamaged(() => {
        const found = visited.has(id) || visited.size >= MAX_DEPTH ? undefined : this.#read(id);
        return found && { name: found.values.string(IDS.name), parent: found.parent };
      });
      if (!folder) return { names: [LOST_AND_FOUND, ...names], isLost: true };
      if (HIDDEN_FOLDERS.test(folder.name)) break;
      visited.add(id);
      if (folder.name) names.unshift(folder.name);
      id = folder.parent;
    }
    return { names, isLost: false };
  }

  #read(id: number): { values: ValueReader; parent: number } | undefined {
    const node = this.database.findNode(id);
    return (
      node && {
        values: new ValueReader(new Heap(this.database, node).properties(), this.charset),
        parent: node.parent,
      }
    );
  }
}
