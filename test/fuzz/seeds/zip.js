// Makes zip files, with the false sizes and shared data that no library would write.
import { crc32, deflateRawSync } from 'node:zlib';
import { join, littleEndian } from '../mutator.js';

/** Deflate cannot shrink data by more than this factor. */
export const MAX_DEFLATE_RATIO = 1032;

const VERSION = littleEndian(2, 20);
const FLAG = { encrypted: 0x1, utf8: 0x800 };
const METHOD = { stored: 0, deflated: 8 };
/** This deflate block is not the last one, and holds no bytes. */
const EMPTY_BLOCK = Buffer.from('000000ffff', 'hex');
const MAX_ENTRIES = 0xfffe;

/** `files` is a list of pairs, each a name and its content. */
export function zipFile(mutator, files) {
  const bodies = [];
  let records = [];
  let offset = 0;
  for (const [name, content] of files) {
    const { body, record } = entry(mutator, Buffer.from(name), Buffer.from(content), offset);
    bodies.push(body);
    records.push(record);
    offset += body.length;
  }
  // A zip bomb lists the same data many times.
  if (records.length > 0 && mutator.chance(0.05)) {
    const record = mutator.pick(records);
    const copies = mutator.repeat(record).length / record.length;
    records = records.concat(Array(copies).fill(record)).slice(0, MAX_ENTRIES);
  }
  const directory = Buffer.concat(records);
  const count = mutator.lengthField(2, records.length);
  const end = ['PK\x05\x06', Buffer.alloc(4), count, count, littleEndian(4, directory.length)];
  return join(bodies, directory, end, mutator.lengthField(4, offset), littleEndian(2, 0));
}

function entry(mutator, name, content, offset) {
  const method = mutator.pick([METHOD.stored, METHOD.deflated]);
  const data = method === METHOD.stored ? content : deflate(mutator, content);
  const sharedFields = join(
    VERSION,
    littleEndian(2, mutator.chance(0.01) ? FLAG.encrypted : FLAG.utf8),
    littleEndian(2, method),
    Buffer.alloc(4),
    littleEndian(4, crc32(content)),
    mutator.lengthField(4, data.length),
    mutator.lengthField(4, content.length),
    littleEndian(2, name.length),
    littleEndian(2, 0),
  );
  return {
    body: join('PK\x03\x04', sharedFields, name, data),
    record: join('PK\x01\x02', VERSION, sharedFields, Buffer.alloc(10), mutator.lengthField(4, offset), name),
  };
}

/** Now and then the data starts with many empty blocks, which take time to read but unpack to nothing. */
function deflate(mutator, content) {
  return join(mutator.chance(0.05) ? mutator.repeat(EMPTY_BLOCK) : '', deflateRawSync(content));
}
