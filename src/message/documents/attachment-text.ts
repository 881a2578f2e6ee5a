// This file extracts the searchable text of attachments. A file's content decides how it is read, as its declared type
// is often wrong.
import { formatErrorForUser } from '../../base/errors.js';
import { SIGNATURE_LENGTH } from '../attachments.js';
import { CharsetReader } from '../charset.js';
import { metaCharset, readHtml } from '../html-text.js';
import { hasOpaqueBlock, isOpaqueFile } from '../opaque-content.js';
import { parseMessage, type AttachedFile } from '../parse.js';
import type { Warn } from '../types.js';
import { calendarText, hasEncodedValue } from './calendar.js';
import { isEncryptedOffice, legacyOfficeText, officeText } from './office.js';
import { pdfText } from './pdf.js';
import { hasEmbeddedObject, rtfText } from './rtf.js';
import { readTnef } from './tnef.js';

const MAX_DEPTH = 8;
const TEXT_NAMES = /\.(txt|text|csv|tsv|md|log|json|xml|ya?ml|vcf|ics|vcs|html?|xhtml)$/i;
const TEXT_TYPES = /^(text|message)\/|^application\/(json|xml|csv|ics|xhtml\+xml|x-yaml)$/;
const OFFICE =
  /\.(doc[xm]|dotx|xls[xm]|xltx|ppt[xm]|ppsx|od[tsp])$|officedocument|opendocument|macroenabled/i;
const NOT_DOCUMENTS = /^(image|audio|video|font)\//;
/** A file that claims one of these formats and does not start like it is damaged. */
const DOCUMENT_CLAIMS =
  /\.(pdf|doc|xls|ppt|rtf)$|^winmail\.dat$|^application\/(pdf|msword|rtf|(vnd\.)?ms-tnef)$/i;

type Format = 'pdf' | 'office' | 'legacyOffice' | 'rtf' | 'tnef' | 'mail' | 'text';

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
}

/** Returns the text of the attachments and of the files inside them. It stops soon after `limit` characters. */
export async function readAttachments(
  files: readonly AttachedFile[],
  limit: number,
  warn: Warn,
): Promise<AttachmentsRead> {
  const collector = new TextCollector(limit, warn);
  await collector.addAll(files.map(toDocument), 0);
  return { text: collector.texts.join('\n'), complete: collector.complete };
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
  return files
    .map(toDocument)
    .map(formatOf)
    .some((format) => format !== undefined && format !== 'text');
}

function toDocument({ attachment, charset, bytes, signature }: AttachedFile): Document {
  return { name: attachment.filename, type: attachment.contentType, charset, bytes, signature };
}

/** Returns the format to read a file as, or undefined if there is no reader for it. */
function formatOf({ name, type, bytes, signature = '' }: Document): Format | undefined {
  const start = bytes?.toString('latin1', 0, SIGNATURE_LENGTH) ?? signature;
  if (start.startsWith('%PDF-')) return 'pdf';
  if (start.startsWith('PK\x03\x04')) return OFFICE.test(name) || OFFICE.test(type) ? 'office' : undefined;
  if (start.startsWith('\xd0\xcf\x11\xe0')) return 'legacyOffice';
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
        this.complete = false;
        this.warn(
          `The text of "${document.name}" is not searchable: ${formatErrorForUser(error).replace(/\.$/, '')}.`,
        );
      }
    }
  }

  /** Adds the text of one document. Returns false if its own text was read only in part. */
  async #add(format: Format, document: Document, bytes: Buffer, depth: number): Promise<boolean> {
    switch (format) {
      case 'pdf':
        this.#keep(await pdfText(bytes, this.charactersLeft));
        return true;
      case 'office': {
        const { text, complete } = await officeText(bytes);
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
        const { texts, files, complete } = readTnef(bytes);
        for (const text of texts) this.#keep(text);
        await this.addAll(
          files.map((file) => ({ ...file, type: '', charset: false })),
          depth + 1,
        );
        if (!complete) this.warn(`"${document.name}" is damaged; only a part of it is searchable.`);
        return complete;
      }
      case 'mail': {
        const { summary, bodies, files, complete } = await parseMessage(bytes, bytes.length);
        const people = [summary.from ?? [], summary.to, summary.cc]
          .flat()
          .map((person) => `${person.name} ${person.address}`);
        this.#keep([summary.subject, ...people, bodies.text, bodies.htmlOnlyText].join('\n'));
        await this.addAll(files.map(toDocument), depth + 1);
        return complete;
      }
      case 'text': {
        const { text, complete } = readTextFile(document, bytes);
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

function readTextFile({ name, type, charset }: Document, bytes: Buffer): AttachmentsRead {
  const decode = (source: Buffer, inner?: string): string =>
    new CharsetReader(() => undefined).decode(source, name, charset, inner);
  const isHtml = /html/.test(type) || /\.x?html?$/i.test(name);
  if (isHtml) return { text: readHtml(decode(bytes, metaCharset(bytes))).text, complete: true };
  const isCalendarOrCard = /BEGIN:V(CALENDAR|CARD)/i.test(bytes.toString('latin1', 0, 32));
  if (!isCalendarOrCard) return { text: decode(bytes), complete: true };
  // Lines are folded by bytes, even in the middle of a character (RFC 5545 §3.1), so they are unfolded before decoding.
  const unfolded = bytes.toString('latin1').replace(/\r?\n[ \t]/g, '');
  const source = decode(Buffer.from(unfolded, 'latin1'));
  return { text: calendarText(source), complete: !hasEncodedValue(source) };
}
