// This file finds the items of a PST or an OST (MS-PST §2.4). It goes through all nodes, and not through the folders'
// tables. So it finds an item whose folder is gone, and finds none a second time through a search folder.
import { formatErrorForUser } from '../../../base/errors.js';
import { formatSize } from '../../../base/units.js';
import { BadDataError } from '../../../message/bad-data.js';
import { TYPE } from '../../../message/documents/mapi-values.js';
import {
  FILE_DATA_ID,
  charsetOf,
  subjectOf,
  type MapiAttachment,
  type MapiItem,
} from '../../../message/outlook/mapi-item.js';
import { readNamedIds, type NamedIds } from '../../../message/outlook/named-properties.js';
import { failed, type Item } from '../items.js';
import { SkippedItems, convertMapiItem, withWarning, type OutlookOptions } from './outlook-items.js';
import { PstDatabase, numberAt, type PstNode, type RandomAccess, type TopNode } from './pst-database.js';
import { PstFolders, unlessDamaged } from './pst-folders.js';
import { Heap, NODE_KIND_MASK, splitList } from './pst-heap.js';

/** The hidden items of a folder, such as its views and rules, are nodes of another kind. */
const MESSAGE_KIND = 0x04;
const NODES = { namedIds: 0x61, attachmentTable: 0x671, recipientTable: 0x692 };
const FILE_METHOD_ID = 0x3705;
const ATTACHED_MESSAGE_METHOD = 5;
const ITEMS_ASKED_FOR_CHARSET = 100;
const MAX_SUBJECT_IN_NAME = 80;

/** Yields the items of the file. It throws only if the file's header cannot be read, or if reading the disk fails. */
export function* readPst(content: RandomAccess, file: string, options: OutlookOptions): Generator<Item> {
  const database = new PstDatabase(content);
  if (content.size < database.declaredSize)
    yield failed(
      file,
      `it is cut short: it lacks ${formatSize(database.declaredSize - content.size)} of ${formatSize(database.declaredSize)}`,
    );
  let namedIds = unlessDamaged(() => {
    const node = database.findNode(NODES.namedIds);
    return readNamedIds(node && new Heap(database, node).properties());
  });
  if (!namedIds)
    yield failed(file, 'its table of property names is damaged, so its mail comes without categories');
  namedIds ??= readNamedIds(undefined);
  const store = {
    database,
    namedIds,
    folders: new PstFolders(database, usualCharset(database, namedIds)),
    skipped: new SkippedItems(options),
  };

  for (const node of database.nodes()) {
    if ('error' in node) {
      yield failed(file, `a part of its list of items cannot be read: ${node.error.message}`, node.position);
    } else if ((node.id & NODE_KIND_MASK) === MESSAGE_KIND) {
      const item = readNode(store, node, file);
      if (item) yield item;
    }
  }
  yield* store.skipped.problems(file);
}

/** A folder does not say what code page its name is in, and a name is too short for a guess. So the first items decide. */
function usualCharset(database: PstDatabase, namedIds: NamedIds): string | undefined {
  const charsets: (string | undefined)[] = [];
  for (const node of database.nodes()) {
    if (charsets.length >= ITEMS_ASKED_FOR_CHARSET) break;
    if ('error' in node || (node.id & NODE_KIND_MASK) !== MESSAGE_KIND) continue;
    database.startItem();
    charsets.push(unlessDamaged(() => charsetOf(toItem(database, node, namedIds))));
  }
  const count = (charset: string | undefined): number => charsets.filter((other) => other === charset).length;
  return charsets.filter(Boolean).sort((one, other) => count(other) - count(one))[0];
}

interface Store {
  database: PstDatabase;
  namedIds: NamedIds;
  folders: PstFolders;
  skipped: SkippedItems;
}

/** Returns undefined for an item that is skipped. */
function readNode(
  { database, namedIds, folders, skipped }: Store,
  node: TopNode,
  file: string,
): Item | undefined {
  database.startItem();
  const { names, isLost } = folders.pathOf(node.parent);
  let name = `${file}:${[...names, `item ${node.id}`].join('/')}`;
  try {
    const item = toItem(database, node, namedIds);
    const subject = subjectOf(item).slice(0, MAX_SUBJECT_IN_NAME);
    if (subject) name += ` ${JSON.stringify(subject)}`;
    if (skipped.countIfSkipped(item)) return undefined;
    const found = convertMapiItem(item, name, names.join('/'));
    return isLost ? withWarning(found, 'its folder is missing or damaged') : found;
  } catch (error) {
    if (error instanceof BadDataError) return failed(name, formatErrorForUser(error));
    throw error;
  }
}

function toItem(database: PstDatabase, node: PstNode, namedIds: NamedIds): MapiItem {
  const heap = new Heap(database, node);
  const values = heap.properties();
  const rowsOf = (id: number): ReturnType<Heap['rows']> => {
    const table = heap.findSubnode(id);
    return table && table.dataBlock !== 0 ? new Heap(database, table).rows() : [];
  };
  return {
    values,
    namedIds,
    list(id) {
      const value = values.get(id);
      return value ? splitList(value) : [];
    },
    recipients: () => rowsOf(NODES.recipientTable),
    attachments: () =>
      rowsOf(NODES.attachmentTable).map(({ id }) => toAttachment(database, heap.subnode(id), namedIds)),
  };
}

function toAttachment(database: PstDatabase, node: PstNode, namedIds: NamedIds): MapiAttachment {
  const heap = new Heap(database, node);
  const properties = heap.properties();
  const data = properties.get(FILE_DATA_ID);
  const method = properties.get(FILE_METHOD_ID)?.bytes[0];
  // The value of an object is the id of the subnode that holds it.
  const object =
    data?.type === TYPE.object && data.bytes.length > 0
      ? heap.subnode(numberAt(data.bytes, 0, 4))
      : undefined;
  return {
    values: { get: (id) => (id === FILE_DATA_ID ? data : properties.get(id)) },
    message: () =>
      object && method === ATTACHED_MESSAGE_METHOD ? toItem(database, object, namedIds) : undefined,
    object: () => object && Buffer.concat(database.readData(object)),
  };
}
