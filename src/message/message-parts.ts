// This file sorts the parts of a message into bodies and attachments, and opens the wrappers among them, such as signed
// S/MIME and winmail.dat. Listing and downloading both go through it, so they agree on the id of every attachment.
//
// An id is a position in the list, and programs keep ids. So the parts of the message's own MIME structure come first,
// wrappers included. Whatever is found inside a wrapper, a text or an encoded multipart comes after all of them.
import { formatErrorForUser } from '../base/errors.js';
import { MB, formatCount, formatSize } from '../base/units.js';
import type { BodyPart } from './bodies.js';
import type { CharsetReader } from './charset.js';
import { startsLikeTnef } from './documents/tnef.js';
import { repairFraming } from './framing.js';
import { firstValue, type HeaderField } from './header-block.js';
import { decodeHeaderText } from './header-text.js';
import { MAX_PARTS, MimeParts, collectBytes, type MimePart } from './mime-parts.js';
import { encryptionOf, encryptionWarning, namesFileLike } from './opaque-content.js';
import { givenFileName, isBody, mediaType, standsInline } from './part-roles.js';
import type { Warn } from './types.js';
import { extractUuencoded } from './uuencode.js';
import { readAppleFile, startsLikeAppleFile } from './wrapped/apple-file.js';
import { startsLikeCms } from './wrapped/cms.js';
import { NOTHING, filePart, searchedTexts, type Contents } from './wrapped/contents.js';
import { isEnrichedType } from './wrapped/enriched-text.js';
import { openSmime } from './wrapped/smime.js';
import { openWinmail } from './wrapped/winmail.js';

const MAX_DEPTH = 8;
/** All that the wrappers of a message hold may be this many times as large as the message, and this much more. */
const MAX_GROWTH = { factor: 10, extra: 16 * MB };
/** This many bytes at the start of a file tell whether it is a wrapper. */
const SNIFFED_BYTES = 32;
const SEARCHED_FIELDS = ['subject', 'from', 'to', 'cc'];

/** With `leave-packed`, wrappers that may unpack to many times their size stay closed. */
export type Wrappers = 'open' | 'leave-packed';

export interface ListedFile {
  part: MimePart;
  /** This is true if the file is not a part of the message's own MIME structure. */
  isNested: boolean;
  /** What an `opened` wrapper holds is among the bodies and the files. A `packed` one was left closed on request. */
  wrapper?: 'opened' | 'packed';
}

/** A wrapper's bodies have a list of their own at the wrapper's place, because they may be read later. */
type BodyList = (BodyPart | BodyList)[];

/** Says where the parts that are being read belong. */
interface Place {
  bodies: BodyList;
  /** This is the number of wrappers around the parts. */
  depth: number;
}

/** Makes one pass over the parts of a message whose framing has been repaired. */
export class MessageParts {
  /** Holds the message's own header, once the files have been read. */
  header: HeaderField[] = [];
  /** This is false if some content was skipped, or could not be decoded. */
  complete = true;
  /** This is true if the bodies or the files are not simply the leaves of the message's MIME structure. */
  unwrapped = false;
  readonly #bodies: BodyList = [];
  readonly #budget = { parts: MAX_PARTS };
  readonly #maxBytes: number;
  #bytesLeft: number;
  #foundFileCount = 0;
  readonly #waiting: { contents: Contents; place: Place }[] = [];
  /** This is the latest AppleDouble header. The file that it describes is the next part of its multipart. */
  #appleHeader: { part: MimePart; name: string } | undefined;

  constructor(
    private readonly raw: Buffer,
    private readonly warn: Warn,
    private readonly charsets: CharsetReader,
    private readonly wrappers: Wrappers = 'open',
    maxUnpacked = Infinity,
  ) {
    this.#maxBytes = Math.min(maxUnpacked, raw.length * MAX_GROWTH.factor + MAX_GROWTH.extra);
    this.#bytesLeft = this.#maxBytes;
  }

  /** Returns how much of the limit on their contents the wrappers have used up. */
  get unpackedSize(): number {
    return this.#maxBytes - this.#bytesLeft;
  }

  /** Returns the bodies in their order, once the files have been read. */
  get bodies(): BodyPart[] {
    return flatten(this.#bodies);
  }

  /** Yields the attachments in the order of their ids. Read one before asking for the next, or not at all. */
  async *files(): AsyncGenerator<ListedFile> {
    yield* this.#readEntity(this.raw, { bodies: this.#bodies, depth: 0 });
    // The list grows while it is walked, when one wrapper holds another.
    for (const { contents, place } of this.#waiting) {
      for (const body of contents.bodies) place.bodies.push(body);
      if (contents.entity) yield* this.#readEntity(repairFraming(contents.entity, this.warn), place);
      for (const file of contents.files) {
        if (this.#takeFromPartBudget()) yield await this.#readFile(file, place);
      }
    }
  }

  async *#readEntity(raw: Buffer, place: Place): AsyncGenerator<ListedFile> {
    const parts = new MimeParts(this.warn, this.#budget);
    for await (const part of parts.read(raw)) {
      this.charsets.hint(part.node.charset);
      const file = await this.#readPart(part, place);
      if (file) yield file;
    }
    for (const entity of parts.encodedMultiparts) this.#add({ ...NOTHING, entity }, place);
    this.complete &&= parts.complete;
    this.unwrapped ||= parts.hasRepairedEncoding;
    if (place.depth === 0) this.header = parts.header ?? [];
    else place.bodies.push(searchedTexts(this.#textsOfHeader(parts.header ?? [])));
  }

  /** Signed content may have a subject and addresses of its own. */
  #textsOfHeader(fields: readonly HeaderField[]): string[] {
    return fields
      .filter(({ name }) => SEARCHED_FIELDS.includes(name))
      .map(({ value }) => decodeHeaderText(value, 'A header', this.charsets));
  }

  /** Returns the part if it is listed at this position. */
  async #readPart(written: MimePart, place: Place): Promise<ListedFile | undefined> {
    const part = this.#withNameOfAppleHeader(written);
    const isDataFork = part !== written;
    // RFC 8551 §3.1: to protect the header too, a sender signs a whole message.
    if (place.depth > 0 && !part.node.parentNode && mediaType(part) === 'message/rfc822') {
      this.#add({ ...NOTHING, entity: await collectBytes(part.content) }, place);
      return undefined;
    }
    // The header as it was written decides on the position, even if it then had to be decoded.
    if (!isBody(written.undecoded ?? written)) return this.#readFile(part, place);
    const bytes = await collectBytes(part.content);
    if (isDataFork || !isBody(part)) this.#add({ ...NOTHING, files: [{ ...part, content: [bytes] }] }, place);
    else this.#readBody({ part, bytes }, place);
    return undefined;
  }

  #readBody({ part, bytes }: BodyPart, place: Place): void {
    const maxFiles = mediaType(part) === 'text/plain' ? MAX_PARTS : 0;
    const { text, files } = extractUuencoded(bytes, maxFiles);
    if (files.length === 0) {
      place.bodies.push({ part, bytes });
      return;
    }
    const complete = files.every((file) => file.complete);
    const contents = {
      bodies: [{ part, bytes: text }],
      files: files.map((file) => filePart({ ...file, charset: part.node.charset })),
      warnings: complete ? [] : ['A uuencoded file has no end, or is damaged; it may be cut short.'],
      complete,
    };
    if (!this.#add(contents, place)) place.bodies.push({ part, bytes });
  }

  async #readFile(written: MimePart, place: Place): Promise<ListedFile> {
    const { start, content } = await peek(written.content);
    const part = { ...written, content };
    const isNested = place.depth > 0;
    const encryption = encryptionOf(mediaType(part), part.fields, start);
    if (encryption) {
      this.warn(encryptionWarning(encryption));
      this.complete = false;
    }
    const kind = wrapperKindOf(part, start);
    // With that many files found, the limit on parts is sure to be passed, and to give its warning.
    if (!kind || this.#foundFileCount > MAX_PARTS) return { part, isNested };
    if (this.wrappers === 'leave-packed' && (kind === 'tnef' || kind === 'cms')) {
      this.complete = false;
      return { part, isNested, wrapper: 'packed' };
    }
    const bytes = await collectBytes(content);
    const wrapper = { ...part, content: [bytes] };
    if (kind === 'apple') return this.#readAppleFile(wrapper, bytes, place);
    const contents = this.#hasRoom(0, place) && this.#tryToOpen(kind, part, bytes);
    if (contents === 'too-large') this.#hasRoom(Infinity, place);
    const isOpened = typeof contents === 'object' && this.#add(contents, place);
    return isOpened ? { part: wrapper, isNested, wrapper: 'opened' } : { part: wrapper, isNested };
  }

  /** A wrapper that defeats its reader must not cost the rest of the message. */
  #tryToOpen(kind: Exclude<WrapperKind, 'apple'>, part: MimePart, bytes: Buffer): Contents | 'too-large' {
    try {
      return this.#open(kind, part, bytes);
    } catch (error) {
      const warning = `Wrapped content cannot be read (${formatErrorForUser(error)}).`;
      return { ...NOTHING, warnings: [warning], complete: false };
    }
  }

  #open(kind: Exclude<WrapperKind, 'apple'>, part: MimePart, bytes: Buffer): Contents | 'too-large' {
    switch (kind) {
      case 'tnef':
        return openWinmail(bytes);
      case 'cms': {
        const name = givenFileName(part, this.charsets);
        const declaredType = firstValue(part.fields, 'content-type') ?? '';
        return openSmime(bytes, { name, declaredType, maxSize: this.#bytesLeft });
      }
      case 'entity':
        return { ...NOTHING, entity: bytes };
      case 'enriched':
        return { ...NOTHING, bodies: [{ part, bytes }] };
    }
  }

  /** Lists an AppleSingle or AppleDouble file under a longer name, so that the real file can have its own. */
  #readAppleFile(part: MimePart, bytes: Buffer, place: Place): ListedFile {
    const { name: realName, data, complete } = readAppleFile(bytes);
    const givenName = givenFileName(part, this.charsets);
    // Some programs name the header `%poster.pdf`, as RFC 1740 does in an example.
    const name = realName || givenName.replace(/^%/, '');
    const listed = {
      part: givenName ? { ...part, fileName: `${givenName}.applefile` } : part,
      isNested: place.depth > 0,
    };
    this.unwrapped ||= givenName !== '';
    this.#appleHeader = { part, name };
    if (data) {
      const warnings = complete ? [] : ['An AppleSingle file is damaged; its data is cut short.'];
      this.#add({ ...NOTHING, files: [filePart({ name, bytes: data })], warnings, complete }, place);
    }
    return listed;
  }

  /** Returns the part itself, unless it is the data fork of AppleDouble. That is given a name if it has none. */
  #withNameOfAppleHeader(part: MimePart): MimePart {
    const header = this.#appleHeader;
    const { parentNode } = part.node;
    this.#appleHeader = undefined;
    if (!header || !parentNode || parentNode.multipart !== 'appledouble') return part;
    if (header.part.node.parentNode !== parentNode) return part;
    const givenName = givenFileName(part, this.charsets);
    this.unwrapped ||= givenName === '' && header.name !== '';
    return { ...part, fileName: givenName || header.name };
  }

  /** Has what a wrapper holds read after the parts that are known so far. Returns false if a limit forbids that. */
  #add(contents: Contents, place: Place): boolean {
    const size = sizeOf(contents);
    if (!this.#hasRoom(size, place)) return false;
    this.#bytesLeft -= size;
    this.#foundFileCount += contents.files.length;
    for (const warning of contents.warnings) this.warn(warning);
    this.complete &&= contents.complete;
    this.unwrapped ||= contents.bodies.length + contents.files.length > 0 || contents.entity !== undefined;
    const bodies: BodyList = [];
    place.bodies.push(bodies);
    this.#waiting.push({ contents, place: { bodies, depth: place.depth + 1 } });
    return true;
  }

  /** Returns whether a wrapper with this many bytes in it may be opened, and warns if it may not. */
  #hasRoom(size: number, { depth }: Place): boolean {
    if (depth < MAX_DEPTH && size <= this.#bytesLeft && this.#bytesLeft > 0) return true;
    this.complete = false;
    if (depth >= MAX_DEPTH) {
      this.warn(`Content is wrapped more than ${MAX_DEPTH} deep; the rest was not opened.`);
      return false;
    }
    // Without this, each further wrapper could be unpacked up to the limit, only to be refused.
    this.#bytesLeft = 0;
    this.warn(`Wrapped content unpacks to more than ${formatSize(this.#maxBytes)}; the rest was not opened.`);
    return false;
  }

  #takeFromPartBudget(): boolean {
    if (this.#budget.parts >= 0) {
      this.#budget.parts--;
      return true;
    }
    this.complete = false;
    this.warn(`The message has more than ${formatCount(MAX_PARTS, 'part')}; the rest were skipped.`);
    return false;
  }
}

type WrapperKind = 'tnef' | 'cms' | 'apple' | 'entity' | 'enriched';

/** Returns the kind of wrapper that a file is, if any. Its first bytes count most, as its type is often wrong. */
function wrapperKindOf(part: MimePart, start: Buffer): WrapperKind | undefined {
  const type = mediaType(part);
  const { parentNode } = part.node;
  if (startsLikeTnef(start)) return 'tnef';
  if (startsLikeAppleFile(start) || type === 'application/applefile') return 'apple';
  // The signature of a multipart/signed may repeat the content that stands beside it.
  const isDetachedSignature = parentNode && parentNode.multipart === 'signed' && !type.endsWith('pkcs7-mime');
  const claimsCms = type.endsWith('pkcs7-mime') || namesFileLike(part.fields, /\.p7[mz]("|;|$)/i);
  if (claimsCms || (!isDetachedSignature && startsLikeCms(start))) return 'cms';
  // Outlook puts a message with a detached signature into winmail.dat as one file of this type.
  if (type === 'multipart/signed') return 'entity';
  // Some programs declare RTF as text/richtext.
  const isRtf = start.toString('latin1', 0, 5) === '{\\rtf';
  return isEnrichedType(type) && standsInline(part) && !isRtf ? 'enriched' : undefined;
}

function sizeOf({ bodies, files, entity }: Contents): number {
  const fileBytes = files.flatMap(({ content }) => (Array.isArray(content) ? (content as Buffer[]) : []));
  const all = [...bodies.map(({ bytes }) => bytes), ...fileBytes];
  return all.reduce((sum, { length }) => sum + length, entity?.length ?? 0);
}

function flatten(list: BodyList): BodyPart[] {
  return list.flatMap((item) => (Array.isArray(item) ? flatten(item) : item));
}

/** Returns the first bytes of some content, and the whole of it to be read afterwards. */
async function peek(source: MimePart['content']): Promise<{ start: Buffer; content: MimePart['content'] }> {
  const iterator =
    Symbol.asyncIterator in source ? source[Symbol.asyncIterator]() : source[Symbol.iterator]();
  const first: Buffer[] = [];
  let size = 0;
  while (size < SNIFFED_BYTES) {
    const next = await iterator.next();
    if (next.done) return { start: Buffer.concat(first), content: first };
    first.push(next.value);
    size += next.value.length;
  }
  async function* whole(): AsyncGenerator<Buffer> {
    yield* first;
    for (let next = await iterator.next(); !next.done; next = await iterator.next()) yield next.value;
  }
  return { start: Buffer.concat(first, SNIFFED_BYTES), content: whole() };
}
