// This file extracts the searchable text of attachments. A file's content decides how it is read, as its declared type
// is often wrong.
import libmime from 'libmime';
import { formatErrorForUser } from '../../base/errors.js';
import { MB, formatSize } from '../../base/units.js';
import { SIGNATURE_LENGTH } from '../attachments.js';
import { CharsetReader } from '../charset.js';
import { metaCharset, readHtml } from '../html-text.js';
import { encryptionIn, hasOpaqueBlock, isOpaqueFile } from '../opaque-content.js';
import { isMsgFile } from '../outlook/msg-signature.js';
import { parseMessage, type AttachedFile } from '../parse.js';
import type { Warn } from '../types.js';
import { startsLikeAppleDouble } from '../wrapped/apple-file.js';
import { enrichedText, isEnrichedType } from '../wrapped/enriched-text.js';
import { calendarText, hasEncodedValue } from './calendar.js';
import { isEncryptedOffice, legacyOfficeText, officeText } from './office.js';
import { pdfText } from './pdf.js';
import { hasEmbeddedObject, rtfText } from './rtf.js';
import { readTnef, tnefText } from './tnef.js';
import { ZipReader, isOfficeZip, type ZipEntry } from './zip.js';

const MAX_DEPTH = 8;
/** Office files and the wrappers in attached messages have limits of their own. This one keeps their number from multiplying those. */
const MAX_UNPACKED = 128 * MB;
const TOO_LARGE = `the message's attachments unpack to more than ${formatSize(MAX_UNPACKED)}`;
const MAX_WARNINGS = 50;
const MAX_NAME_IN_WARNING = 200;
/** A file in a zip has no declared type. It is text if this many bytes at its start have no control character. */
const SNIFFED_BYTES = 1024;
const TEXT_NAMES = /\.(txt|text|csv|tsv|md|log|json|xml|ya?ml|vcf|ics|vcs|html?|xhtml)$/i;
const TEXT_TYPES = /^(text|message)\/|^application\/(json|xml|csv|ics|xhtml\+xml|x-yaml)$/;
const OFFICE =
  /\.(doc[xm]|dotx|xls[xm]|xltx|ppt[xm]|ppsx|od[tsp])$|officedocument|opendocument|macroenabled/i;
const NOT_DOCUMENTS = /^(image|audio|video|font)\//;
/** A file that claims one of these formats and does not start like it is damaged. */
const DOCUMENT_CLAIMS =
  /\.(pdf|doc|xls|ppt|rtf|zip)$|^winmail\.dat$|^application\/(pdf|msword|rtf|(vnd\.)?ms-tnef)$/i;

type Format = 'pdf' | 'office' | 'legacyOffice' | 'rtf' | 'tnef' | 'zip' | 'mail' | 'msg' | 'text';

interface Document {
  name: string;
  type: string;
  charset: string | false;
  bytes: Buffer | undefined;
  signature?: string | undefined;
}

export interface AttachmentsRead {
  text: string;
  /** This is false if text was left unread. A file of a kind that has no reader, such as an image, does not count. */
  complete: boolean;
  /** This is true if some of the text comes from a zip, a .msg, enriched text, or an attached message that is unwrapped or has odd names. */
  unwrapped: boolean;
}

/** Returns the text of the attachments and of the files inside them. It stops soon after `limit` characters. */
export async function readAttachments(
  files: readonly AttachedFile[],
  limit: number,
  warn: Warn,
): Promise<AttachmentsRead> {
  const collector = new TextCollector(limit, warn);
  await collector.addAll(toDocuments(files), 0);
  return { text: collector.texts.join('\n'), complete: collector.complete, unwrapped: collector.unwrapped };
}

/** Works like `readAttachments`, but returns only the text. */
export async function attachmentText(
  files: readonly AttachedFile[],
  limit: number,
  warn: Warn,
): Promise<string> {
  const { text } = await readAttachments(files, limit, warn);
  return text;
}

/** Returns whether any file is more than plain text to read. Such a file may cost far more than its size suggests. */
export function hasFileToUnpack(files: readonly AttachedFile[]): boolean {
  if (files.some(({ wrapper }) => wrapper === 'packed')) return true;
  return files
    .map(toDocument)
    .map(formatOf)
    .some((format) => format !== undefined && format !== 'text');
}

/** Leaves out the wrappers that the parser has opened, as what they hold is among the bodies and the other files. */
function toDocuments(files: readonly AttachedFile[]): Document[] {
  return files.filter(({ wrapper }) => wrapper !== 'opened').map(toDocument);
}

function zipEntryToDocument({ name, start = Buffer.alloc(0), bytes }: ZipEntry): Document {
  const signature = start.toString('latin1', 0, SNIFFED_BYTES);
  const typeByName = libmime.detectMimeType(name);
  // eslint-disable-next-line no-control-regex -- text has no control characters but white space and escapes
  const isText = !/[\0-\x08\x0e-\x19]/.test(signature);
  const isUnknownText = isText && !TEXT_TYPES.test(typeByName) && !NOT_DOCUMENTS.test(typeByName);
  return { name, type: isUnknownText ? 'text/plain' : typeByName, charset: false, bytes, signature };
}

/** A Mac adds a header such as `__MACOSX/._a.pdf` for each file, which is not the document that its name suggests. */
function isMacHeader({ start }: ZipEntry): boolean {
  return start !== undefined && startsLikeAppleDouble(start);
}

function toDocument({ attachment, charset, bytes, signature }: AttachedFile): Document {
  return { name: attachment.filename, type: attachment.contentType, charset, bytes, signature };
}

/** Returns the format to read a file as, or undefined if there is no reader for it. */
function formatOf({ name, type, bytes, signature = '' }: Document): Format | undefined {
  const start = bytes?.toString('latin1', 0, SIGNATURE_LENGTH) ?? signature;
  if (start.startsWith('%PDF-')) return 'pdf';
  if (start.startsWith('PK\x03\x04')) return OFFICE.test(name) || OFFICE.test(type) ? 'office' : 'zip';
  if (start.startsWith('PK\x05\x06')) return 'zip';
  if (start.startsWith('\xd0\xcf\x11\xe0')) return bytes && isMsgFile(bytes) ? 'msg' : 'legacyOffice';
  if (start.startsWith('{\\rtf')) return 'rtf';
  if (start.startsWith('\x78\x9f\x3e\x22')) return 'tnef';
  if (NOT_DOCUMENTS.test(type)) return undefined;
  if (/^message\/(rfc822|global|news)$/.test(type) || /\.eml$/i.test(name)) return 'mail';
  return TEXT_TYPES.test(type) || TEXT_NAMES.test(name) ? 'text' : undefined;
}

function claimsToBeDocument({ name, type, bytes }: Document): boolean {
  if (bytes?.length === 0 || NOT_DOCUMENTS.test(type)) return false;
  return [name, type].some((claim) => DOCUMENT_CLAIMS.test(claim) || OFFICE.test(claim));
}

class TextCollector {
  readonly texts: string[] = [];
  complete = true;
  unwrapped = false;
  readonly #zips = new ZipReader();
  #zipDepth = 0;
  #bytesLeft = MAX_UNPACKED;
  #warningsLeft = MAX_WARNINGS;

  constructor(
    private charactersLeft: number,
    private readonly warn: Warn,
  ) {}

  async addAll(documents: readonly Document[], depth: number): Promise<void> {
    for (const document of documents) {
      if (this.charactersLeft < 0) return;
      if (depth > 0) this.#keep(document.name);
      const format = formatOf(document);
      if (isOpaqueFile(document.name, document.type)) this.complete = false;
      if (!format) {
        if (claimsToBeDocument(document)) this.complete = false;
        continue;
      }
      try {
        if (!document.bytes) throw new Error('it is too large');
        if (depth > MAX_DEPTH) throw new Error(`it is nested more than ${MAX_DEPTH} deep`);
        const complete = await this.#add(format, document, document.bytes, depth);
        this.complete &&= complete;
      } catch (error) {
        this.#noteUnread(document.name, formatErrorForUser(error));
      }
    }
  }

  #noteUnread(name: string, reason: string): void {
    this.complete = false;
    this.#warningsLeft--;
    if (this.#warningsLeft < 0) return;
    this.warn(
      `The text of "${name.slice(-MAX_NAME_IN_WARNING)}" is not searchable: ${reason.replace(/\.$/, '')}.`,
    );
  }

  /** Counts unpacked bytes towards the limits, and throws if they do not fit. */
  #reserve(size: number): void {
    if (size > this.#bytesLeft) throw new Error(TOO_LARGE);
    if (this.#zipDepth > 0) this.#zips.reserve(size);
    this.#bytesLeft -= size;
  }

  /** Adds the text of an attached message. Returns false if its own text was read only in part. */
  async #addMail(name: string, bytes: Buffer, depth: number): Promise<boolean> {
    const mail = await parseMessage(bytes, Infinity, 'normalised', 'open', this.#bytesLeft);
    const { summary, bodies } = mail;
    this.#bytesLeft -= mail.unpackedSize;
    this.unwrapped ||= mail.unwrapped || mail.hasOddNames;
    const encryption = encryptionIn(mail.warnings);
    if (encryption) this.#noteUnread(name, `it, or a part of it, is encrypted with ${encryption}`);
    else if (!mail.complete && this.#bytesLeft === 0) this.#noteUnread(name, TOO_LARGE);
    const people = [summary.from ?? [], summary.to, summary.cc]
      .flat()
      .map((person) => `${person.name} ${person.address}`);
    this.#keep([summary.subject, ...people, bodies.text, bodies.htmlOnlyText].join('\n'));
    await this.addAll(toDocuments(mail.files), depth + 1);
    return mail.complete;
  }

  /** Adds the text of an Outlook .msg. Of a damaged one, it adds the words that can be picked out, and throws. */
  async #addMsg(name: string, bytes: Buffer, depth: number): Promise<boolean> {
    const { convertMsg } = await import('../outlook/msg-file.js');
    this.unwrapped = true;
    let converted;
    try {
      converted = convertMsg(bytes);
      this.#reserve(converted.raw.length);
    } catch (error) {
      this.#keep(legacyOfficeText(bytes));
      throw error;
    }
    const complete = await this.#addMail(name, converted.raw, depth);
    return complete && converted.complete;
  }

  async #addZipEntries(bytes: Buffer, depth: number): Promise<void> {
    const isWanted = (entry: ZipEntry): boolean => formatOf(zipEntryToDocument(entry)) !== undefined;
    this.#zipDepth++;
    try {
      for await (const entry of this.#zips.entries(bytes, isWanted)) {
        if (this.charactersLeft < 0) return;
        if (isMacHeader(entry)) continue;
        if (entry.problem !== undefined) {
          this.#keep(entry.name);
          this.#noteUnread(entry.name, entry.problem);
          continue;
        }
        const document = zipEntryToDocument(entry);
        if (isOpaqueFile(document.name, document.type))
          this.#noteUnread(document.name, 'a signed or encrypted file in a zip is not opened');
        await this.addAll([document], depth + 1);
      }
    } finally {
      this.#zipDepth--;
    }
  }

  /** Adds the text of one document. Returns false if its own text was read only in part. */
  async #add(format: Format, document: Document, bytes: Buffer, depth: number): Promise<boolean> {
    switch (format) {
      case 'pdf':
        this.#keep(await pdfText(bytes, this.charactersLeft));
        return true;
      case 'office': {
        const { text, complete } = await officeText(bytes, (size) => this.#reserve(size));
        this.#keep(text);
        return complete;
      }
      case 'legacyOffice':
        this.#keep(legacyOfficeText(bytes));
        return !isEncryptedOffice(bytes);
      case 'rtf':
        this.#keep(rtfText(bytes));
        return !hasEmbeddedObject(bytes);
      case 'tnef': {
        const tnef = readTnef(bytes);
        const { files, complete } = tnef;
        this.unwrapped = true;
        this.#keep(tnefText(tnef));
        await this.addAll(
          files.map((file) => ({ ...file, charset: false })),
          depth + 1,
        );
        if (!complete) this.warn(`"${document.name}" is damaged; only a part of it is searchable.`);
        return complete;
      }
      case 'zip': {
        const isOffice = await isOfficeZip(bytes);
        this.unwrapped = true;
        if (isOffice) return this.#add('office', document, bytes, depth);
        await this.#addZipEntries(bytes, depth);
        return true;
      }
      case 'mail':
        return this.#addMail(document.name, bytes, depth);
      case 'msg':
        return this.#addMsg(document.name, bytes, depth);
      case 'text': {
        const { text, complete } = readTextFile(document, bytes);
        this.unwrapped ||= isEnrichedType(document.type);
        this.#keep(text);
        return complete;
      }
    }
  }

  #keep(text: string): void {
    this.texts.push(text);
    this.charactersLeft -= text.length;
    if (this.charactersLeft < 0 || hasOpaqueBlock(text)) this.complete = false;
  }
}

function readTextFile({ name, type, charset }: Document, bytes: Buffer): Omit<AttachmentsRead, 'unwrapped'> {
  const decode = (source: Buffer, inner?: string): string =>
    new CharsetReader(() => undefined).decode(source, name, charset, inner);
  const isHtml = /html/.test(type) || /\.x?html?$/i.test(name);
  if (isHtml) return { text: readHtml(decode(bytes, metaCharset(bytes))).text, complete: true };
  if (isEnrichedType(type)) return { text: enrichedText(decode(bytes), type), complete: true };
  const isCalendarOrCard = /BEGIN:V(CALENDAR|CARD)/i.test(bytes.toString('latin1', 0, 32));
  if (!isCalendarOrCard) return { text: decode(bytes), complete: true };
  // Lines are folded by bytes, even in the middle of a character (RFC 5545 §3.1), so they are unfolded before decoding.
  const unfolded = bytes.toString('latin1').replace(/\r?\n[ \t]/g, '');
  const source = decode(Buffer.from(unfolded, 'latin1'));
  return { text: calendarText(source), complete: !hasEncodedValue(source) };
}
