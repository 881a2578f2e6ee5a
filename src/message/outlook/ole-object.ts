// A picture or a document that was pasted into an RTF body is attached as an OLE object. This file finds the file in it.
import { BadDataError } from '../bad-data.js';
import { TYPE, type ValueReader } from '../documents/mapi-values.js';
import { openCompoundFile, type Storage } from './compound-file.js';

interface NamedBytes {
  name: string;
  bytes: Buffer;
}

/** An object with one of these streams is a document in its own right. */
const DOCUMENT_STREAMS = { WordDocument: 'doc', Workbook: 'xls', 'PowerPoint Document': 'ppt' };
/** These streams hold a whole file. */
const FILE_STREAMS = ['CONTENTS', 'Package'];
const FILE_KINDS = { BM: 'bmp', '%PDF': 'pdf', PK: 'zip' };
const OFFICE_PARTS = {
  'word/document.xml': 'docx',
  'xl/workbook.xml': 'xlsx',
  'ppt/presentation.xml': 'pptx',
};

/** Returns the file in an object, or the object itself if it is of an unknown kind or is damaged. */
export function unpackOleObject(object: Buffer, givenName: string, strings: ValueReader): NamedBytes {
  const named = (extension: string, bytes: Buffer): NamedBytes => {
    const hasExtension = givenName.toLowerCase().endsWith(`.${extension}`);
    return { name: hasExtension ? givenName : `${givenName || 'object'}.${extension}`, bytes };
  };
  try {
    const storage = openCompoundFile(object);
    const document = Object.entries(DOCUMENT_STREAMS).find(([stream]) => storage.streams.has(stream));
    if (document) return named(document[1], object);
    for (const stream of FILE_STREAMS) {
      const bytes = storage.streams.get(stream)?.();
      const extension = bytes && extensionOf(bytes);
      if (bytes && extension) return named(extension, bytes);
    }
    return packagedFile(storage, strings) ?? named('ole', object);
  } catch (error) {
    if (error instanceof BadDataError) return named('ole', object);
    throw error;
  }
}

function extensionOf(bytes: Buffer): string | undefined {
  const start = bytes.toString('latin1', 0, 4);
  const kind = Object.entries(FILE_KINDS).find(([signature]) => start.startsWith(signature))?.[1];
  if (kind !== 'zip') return kind;
  return Object.entries(OFFICE_PARTS).find(([part]) => bytes.includes(part))?.[1] ?? kind;
}

/** Reads a file that Windows has packaged: a size, a mark, its name, two paths, and then its size and its bytes. */
function packagedFile(storage: Storage, strings: ValueReader): NamedBytes | undefined {
  const stream = storage.streams.get('\x01Ole10Native')?.();
  if (!stream || stream.length < 6 || stream.readUInt16LE(4) !== 2) return undefined;
  const nameEnd = stream.indexOf(0, 6);
  const pathEnd = stream.indexOf(0, nameEnd + 1);
  const secondPathAt = pathEnd + 5;
  if (nameEnd < 0 || pathEnd < 0 || secondPathAt + 4 > stream.length) return undefined;
  const sizeAt = secondPathAt + 4 + stream.readUInt32LE(secondPathAt);
  if (sizeAt + 4 > stream.length) return undefined;
  const end = sizeAt + 4 + stream.readUInt32LE(sizeAt);
  if (end > stream.length) return undefined;
  const name = strings.textOf({ type: TYPE.string, bytes: stream.subarray(6, nameEnd) });
  return { name, bytes: stream.subarray(sizeAt + 4, end) };
}
