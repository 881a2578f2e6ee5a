// The searchable text of attachments. A file's content decides how it is read, as its type is often wrong.
import { formatErrorForUser } from '../../base/errors.js';
import { CharsetReader } from '../charset.js';
import { metaCharset, readHtml } from '../html-text.js';
import { parseMessage, type AttachedFile } from '../parse.js';
import type { Warn } from '../types.js';
import { calendarText } from './calendar.js';
import { legacyOfficeText, officeText } from './office.js';
import { pdfText } from './pdf.js';
import { rtfText } from './rtf.js';
import { readTnef } from './tnef.js';

const MAX_DEPTH = 8;
const TEXT_NAMES = /\.(txt|text|csv|tsv|md|log|json|xml|ya?ml|vcf|ics|vcs|html?|xhtml)$/i;
const TEXT_TYPES = /^(text|message)\/|^application\/(json|xml|csv|ics|xhtml\+xml|x-yaml)$/;
const OFFICE =
  /\.(doc[xm]|dotx|xls[xm]|xltx|ppt[xm]|ppsx|od[tsp])$|officedocument|opendocument|macroenabled/i;
const NOT_DOCUMENTS = /^(image|audio|video|font)\//;

interface Document {
  name: string;
  type: string;
  charset: string | false;
  bytes: Buffer | undefined;
}

/** Stops soon after `limit` characters. */
export async function attachmentText(
  files: readonly AttachedFile[],
  limit: number,
  warn: Warn,
): Promise<string> {
  const collector = new TextCollector(limit, warn);
  await collector.addAll(files.map(toDocument), 0);
  return collector.texts.join('\n');
}

function toDocument({ attachment, charset, bytes }: AttachedFile): Document {
  return { name: attachment.filename, type: attachment.contentType, charset, bytes };
}

class TextCollector {
  readonly texts: string[] = [];

  constructor(
    private room: number,
    private readonly warn: Warn,
  ) {}

  async addAll(documents: readonly Document[], depth: number): Promise<void> {
    for (const document of documents) {
      if (this.room < 0) return;
      if (depth > 0) this.#keep(document.name);
      if (NOT_DOCUMENTS.test(document.type)) continue;
      try {
        if (!document.bytes) throw new Error('it is too large');
        if (depth > MAX_DEPTH) throw new Error(`it is nested more than ${MAX_DEPTH} deep`);
        await this.#add(document, document.bytes, depth);
      } catch (error) {
        this.warn(
          `The text of "${document.name}" is not searchable: ${formatErrorForUser(error).replace(/\.$/, '')}.`,
        );
      }
    }
  }

  async #add(document: Document, bytes: Buffer, depth: number): Promise<void> {
    const { name, type } = document;
    const start = bytes.toString('latin1', 0, 8);
    if (start.startsWith('%PDF-')) {
      this.#keep(await pdfText(bytes, this.room));
    } else if (start.startsWith('PK\x03\x04')) {
      if (OFFICE.test(name) || OFFICE.test(type)) this.#keep(await officeText(bytes));
    } else if (start.startsWith('\xd0\xcf\x11\xe0')) {
      this.#keep(legacyOfficeText(bytes));
    } else if (start.startsWith('{\\rtf')) {
      this.#keep(rtfText(bytes));
    } else if (start.startsWith('\x78\x9f\x3e\x22')) {
      const { texts, files, complete } = readTnef(bytes);
      for (const text of texts) this.#keep(text);
      await this.addAll(
        files.map((file) => ({ ...file, type: '', charset: false })),
        depth + 1,
      );
      if (!complete) this.warn(`"${name}" is damaged; only a part of it is searchable.`);
    } else if (/^message\/(rfc822|global|news)$/.test(type) || /\.eml$/i.test(name)) {
      const { summary, bodies, files } = await parseMessage(bytes, bytes.length);
      const people = [summary.from ?? [], summary.to, summary.cc]
        .flat()
        .map((person) => `${person.name} ${person.address}`);
      this.#keep([summary.subject, ...people, bodies.text, bodies.htmlOnlyText].join('\n'));
      await this.addAll(files.map(toDocument), depth + 1);
    } else if (TEXT_TYPES.test(type) || TEXT_NAMES.test(name)) {
      this.#keep(plainText(document, bytes));
    }
  }

  #keep(text: string): void {
    this.texts.push(text);
    this.room -= text.length;
  }
}

function plainText({ name, type, charset }: Document, bytes: Buffer): string {
  const decode = (source: Buffer, inner?: string): string =>
    new CharsetReader(() => undefined).decode(source, name, charset, inner);
  if (/html/.test(type) || /\.x?html?$/i.test(name)) return readHtml(decode(bytes, metaCharset(bytes))).text;
  if (!/BEGIN:V(CALENDAR|CARD)/i.test(bytes.toString('latin1', 0, 32))) return decode(bytes);
  // Lines are folded by bytes, even in the middle of a character (RFC 5545 §3.1).
  return calendarText(decode(Buffer.from(bytes.toString('latin1').replace(/\r?\n[ \t]/g, ''), 'latin1')));
}
