import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { crc32, gzipSync } from 'node:zlib';
import { errorCode } from '../../../compiled/base/errors.js';
import { MB } from '../../../compiled/base/units.js';
import { ByteWindow } from '../../../compiled/formats/read/byte-window.js';
import { readMbox } from '../../../compiled/formats/read/mbox-reader.js';
import { DIALECTS, scanMbox } from '../../../compiled/formats/read/mbox-scanner.js';
import { inChunks, inOneChunk } from '../chunks.js';
import { join } from '../mutator.js';
import { date } from '../seeds/dates.js';
import { casesEndingIn } from '../seeds/fixtures.js';
import { sentence } from '../seeds/text.js';
import { MAX_DEFLATE_RATIO } from '../seeds/zip.js';

const MAILBOXES = casesEndingIn('.mbox');
const CTIME = 'Tue Mar  3 10:00:00 2026';
const SEPARATOR = `From a@example.com ${CTIME}\n`;
const SENDERS = ['a@example.com', '<é@example.com>', '"a b"@example.com', '-', 'MAILER-DAEMON', ''];
const BODY_LINES = ['', 'From here on', '>From a', '>>From b', `\n${SEPARATOR}Subject: quoted`];
const TOKENS = [
  ...[
    SEPARATOR,
    CTIME,
    '\nFrom',
    '\nFrom ',
    '\nFrom -\n',
    '\n>From ',
    '\n\n',
    ' remote from a',
    ' +0100',
    ' EST',
  ],
  ...['To: a\n', 'Content-Length: 0\n\n', 'Content-Length: 99999\n\n'],
];
/** The real limit is too large to reach, so the way past an oversized message is tried with this one. */
const SMALL_MESSAGE_LIMIT = 100;

function entry(mutator) {
  const when = mutator.pick([CTIME, CTIME, CTIME, CTIME, `${CTIME} remote from uunet`, date(mutator), '']);
  const line = () => `${mutator.chance(0.5) ? sentence(mutator) : mutator.pick(BODY_LINES)}\n`;
  const body = mutator.maybeMutate(0.1, mutator.several(0, 5, line).join(''), TOKENS);
  const length = body.length + mutator.pick([0, 0, 0, 1, -1, 50]);
  const lengthField = mutator.chance(0.5) ? `Content-Length: ${length}\n` : '';
  const firstField = mutator.pick(['Subject: s', 'Status: RO\nTo: a']);
  return join(`From ${mutator.pick(SENDERS)} ${when}\n${firstField}\n${lengthField}\n`, body, '\n');
}

/** Returns the mailbox with other line ends or in another encoding, as editors and other systems save it. */
function resaved(mutator, mbox) {
  const text = mbox.toString();
  const variants = [
    () => text.replaceAll('\n', '\r\n'),
    () => text.replaceAll('\n', '\r'),
    () => `\ufeff${text}`,
    () => Buffer.from(`\ufeff${text}`, 'utf16le'),
    () => Buffer.from(`\ufeff${text}`, 'utf16le').swap16(),
    () => mutator.maybeMutate(0.3, gzipSync(mbox)),
  ];
  return Buffer.from(mutator.pick(variants)());
}

/** Checks that each entry starts where the one before it ends, and returns where this one ends. */
function checkPlace({ offset, length, messageOffset, messageLength }, endOfLast = offset) {
  assert.equal(offset, endOfLast, 'An entry does not start where the one before it ends');
  assert(messageLength >= 0 && messageOffset + messageLength <= length, 'A message is not inside its entry');
  return offset + length;
}

/** Returns a hash of all that was read. Keeping the messages would use the memory that the reader must do without. */
async function hashMessages(chunks, dialect) {
  const hash = createHash('sha256');
  let end;
  for await (const { raw, ...entry } of readMbox(chunks, { dialect })) {
    end = checkPlace(entry, end);
    assert(raw.length <= 2 * entry.messageLength, 'A message grew by more than its line ends');
    hash.update(JSON.stringify(entry)).update(raw);
  }
  return hash.digest('hex');
}

/** Scans the bytes as they are, without unpacking or converting them. */
async function scanWithSmallLimit(input) {
  const window = new ByteWindow(inChunks(input));
  let end;
  for await (const { entry } of scanMbox(window, SMALL_MESSAGE_LIMIT)) end = checkPlace(entry, end);
  assert.equal(end ?? input.length, input.length, 'The last entry does not end the file');
}

export default {
  inputsInTest: 500,

  generate(mutator) {
    const valid = mutator.chance(0.2)
      ? mutator.pick(MAILBOXES)
      : join(mutator.several(1, 4, () => entry(mutator)));
    const mbox = mutator.maybeMutate(0.8, valid, TOKENS);
    return mutator.chance(0.25) ? resaved(mutator, mbox) : mbox;
  },

  async read(input) {
    // Half of the inputs are read without a stated dialect.
    const dialect = DIALECTS[crc32(input) % (2 * DIALECTS.length)];
    const hash = await hashMessages(inChunks(input), dialect);
    assert.equal(hash, await hashMessages(inOneChunk(input), dialect), 'The messages depend on the chunking');
    if (input.toString('latin1', 0, 4) === 'From') await scanWithSmallLimit(input);
  },

  isRefusal: (error) => /^(NOT_MAIL$|Z_)/.test(errorCode(error)),
  maxSize: (inputSize) => MB + 4 * MAX_DEFLATE_RATIO * inputSize,
};
