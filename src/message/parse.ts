// Bytes in, a readable message out. Nothing here changes the bytes, and no input makes it refuse.
import { formatErrorForUser } from '../base/errors.js';
import { KB } from '../base/units.js';
import { describeAttachments, isBody, measure, type MeasuredPart } from './attachments.js';
import { composeBodies, type Bodies, type BodyPart } from './bodies.js';
import { CharsetReader } from './charset.js';
import { findCodes } from './codes.js';
import { parseDate } from './date.js';
import { mayHaveBeenCut } from './file-names.js';
import { repairFraming } from './framing.js';
import { firstValue, readFields, splitAtEmptyLine, type HeaderField } from './header-block.js';
import { charsetsNamedIn, decodeAddresses, decodeText } from './header-text.js';
import { collectLinks } from './links.js';
import { MimeParts } from './mime-parts.js';
import { readPlainMessage } from './plain-message.js';
import { hasSealedBlock, isSealedFile } from './sealed-content.js';
import type { Address, Attachment, Content, Summary, Warn } from './types.js';

const SNIPPET_LENGTH = 200;
const MAX_WARNINGS = 50;
const SALVAGED_BYTES = 64 * KB;

/** An attachment with its bytes, if they were small enough to keep. */
export interface AttachedFile {
  attachment: Attachment;
  charset: string | false;
  bytes: Buffer | undefined;
  /** The first bytes, one character for each. They stand in for `bytes` where those were not kept. */
  signature?: string | undefined;
}

/** Of the journal report around a message. */
export interface Wrapper extends Pick<Summary, 'from' | 'to' | 'cc'> {
  text: string;
}

export interface ParsedMessage {
  summary: Summary;
  fields: HeaderField[];
  bodies: Bodies;
  /** The ids in References and In-Reply-To, oldest first. */
  references: string[];
  files: AttachedFile[];
  /** What is searched although it is no part of the message shown. */
  wrapper?: Wrapper;
  warnings: string[];
  /** False if something was skipped, cut or encrypted, so that the fields and bodies do not say all that it does. */
  complete: boolean;
  /** The rest of the full form, which the index does not need and so does not pay for. */
  content(): Content;
}

/** Keeps the bytes of attachments, up to `keepBytes` in all; the others only stream past. */
export async function parseMessage(raw: Buffer, keepBytes = 0): Promise<ParsedMessage> {
  try {
    const reading = new Reading();
    const framed = repairFraming(raw, reading.warn);
    const plain = readPlainMessage(framed);
    if (plain) {
      reading.charsets.hint(plain.part.node.charset);
      return reading.finish(plain.part.fields, () => composeBodies([plain], reading.charsets), []);
    }
    const parts = new MimeParts(reading.warn);
    const bodyParts: BodyPart[] = [];
    const attached: MeasuredPart[] = [];
    let room = keepBytes;
    for await (const part of parts.read(framed)) {
      reading.charsets.hint(part.node.charset);
      if (isBody(part)) {
        const chunks: Buffer[] = [];
        for await (const chunk of part.content) chunks.push(chunk);
        bodyParts.push({ part, bytes: Buffer.concat(chunks) });
      } else {
        const measured = await measure(part, room);
        room -= measured.bytes?.length ?? 0;
        attached.push(measured);
      }
    }
    reading.complete = parts.complete;
    return reading.finish(parts.header ?? [], () => composeBodies(bodyParts, reading.charsets), attached);
  } catch (error) {
    return salvageMessage(raw, `The parser failed (${formatErrorForUser(error)})`);
  }
}

/** Reads the start of a message without the MIME parser, in bounded time. `reason` opens the warning. */
export function salvageMessage(raw: Buffer, reason: string): ParsedMessage {
  const reading = new Reading();
  reading.complete = false;
  reading.warn(`${reason}; only the header and the start of the body were read.`);
  const { bodyStart } = splitAtEmptyLine(raw);
  const text = raw.toString('utf8', bodyStart, bodyStart + SALVAGED_BYTES).replaceAll('\r\n', '\n');
  const fields = readFields(raw.subarray(0, SALVAGED_BYTES)).map(({ name, value }) => ({
    name,
    value: value.slice(0, 2 * KB),
  }));
  return reading.finish(fields, () => ({ text, html: null, htmlOnlyText: '', anchors: [] }), []);
}

/** What is shared while one message is read: its warnings, and what is known of its charsets. */
class Reading {
  complete = true;
  readonly #warnings: string[] = [];
  readonly warn: Warn = (warning) => {
    if (this.#warnings.length < MAX_WARNINGS && !this.#warnings.includes(warning))
      this.#warnings.push(warning);
  };
  readonly charsets = new CharsetReader(this.warn);

  finish(fields: HeaderField[], readBodies: () => Bodies, attached: MeasuredPart[]): ParsedMessage {
    const { charsets } = this;
    for (const { name, value } of fields) {
      if (name === 'subject' || name === 'from')
        for (const label of charsetsNamedIn(value)) charsets.hint(label);
    }
    // Bodies come first: they are long enough to show the charset that a raw subject is in.
    const bodies = readBodies();
    const addresses = (field: string): Address[] =>
      fields
        .filter(({ name }) => name === field)
        .flatMap(({ value }) => decodeAddresses(value, 'An address', charsets));
    const senders = addresses('from');
    const attachments = describeAttachments(attached, charsets);
    const summary: Summary = {
      messageId: messageIds(firstValue(fields, 'message-id'))[0] ?? null,
      date: this.#date(firstValue(fields, 'date')),
      subject: decodeText(firstValue(fields, 'subject') ?? '', 'The subject', charsets).trim(),
      snippet: snippetOf(bodies.text),
      from: senders.find(({ address }) => address.includes('@')) ?? senders[0] ?? null,
      to: addresses('to'),
      cc: addresses('cc'),
      bcc: addresses('bcc'),
      replyTo: addresses('reply-to'),
      attachments,
    };
    return {
      summary,
      fields,
      bodies,
      references: ['references', 'in-reply-to'].flatMap((name) => messageIds(firstValue(fields, name))),
      files: attachments.map((attachment, index) => ({
        attachment,
        charset: attached[index]?.part.node.charset ?? false,
        bytes: attached[index]?.bytes,
        signature: attached[index]?.signature,
      })),
      warnings: this.#warnings,
      complete:
        this.complete &&
        !hasRivalFields(fields, senders) &&
        ![bodies.text, bodies.htmlOnlyText].some(hasSealedBlock) &&
        !attachments.some(
          ({ filename, contentType }) => isSealedFile(filename, contentType) || mayHaveBeenCut(filename),
        ),
      content: () => ({
        text: bodies.text,
        html: bodies.html,
        headers: this.#headers(fields),
        links: collectLinks(bodies.anchors, bodies.text),
        codes: [
          ...new Set([bodies.text, bodies.htmlOnlyText].flatMap((text) => findCodes(summary.subject, text))),
        ],
        warnings: this.#warnings,
      }),
    };
  }

  #date(value: string | undefined): string | null {
    if (value === undefined) return null;
    const text = decodeText(value, 'The date', this.charsets);
    const time = parseDate(text, this.warn);
    if (time === null) this.warn(`The date "${text.slice(0, 80)}" cannot be read.`);
    return time === null ? null : new Date(time).toISOString();
  }

  #headers(fields: HeaderField[]): Record<string, string[]> {
    const values = new Map<string, string[]>();
    for (const { name, value } of fields) {
      const list = values.get(name) ?? [];
      list.push(decodeText(value, name === 'subject' ? 'The subject' : 'A header', this.charsets));
      values.set(name, list);
    }
    return Object.fromEntries(values);
  }
}

/** A summary has one sender and one subject, so a second one that differs from the first is lost. */
function hasRivalFields(fields: readonly HeaderField[], senders: readonly Address[]): boolean {
  const differ = (values: string[]): boolean => values.some((value) => value !== values[0]);
  return (
    differ(fields.filter(({ name }) => name === 'subject').map(({ value }) => value)) ||
    differ(senders.filter(({ address }) => address.includes('@')).map(({ address }) => address.toLowerCase()))
  );
}

/** The ids in a header value, with angle brackets even if the sender left them out. */
function messageIds(value = ''): string[] {
  const text = Buffer.from(value, 'latin1').toString();
  const bracketed = text.match(/<[^<>]+>/g)?.map((id) => id.replace(/\s+/g, ''));
  return bracketed?.filter((id) => id !== '<>') ?? (/^[^\s<>]+$/.test(text) ? [`<${text}>`] : []);
}

function snippetOf(text: string): string {
  const trimmed = text.trimStart();
  const squeezed = (length: number): string => trimmed.slice(0, length).replace(/\s{2,}|[^\S ]/g, ' ');
  const short = squeezed(1.5 * SNIPPET_LENGTH);
  const start = short.length > SNIPPET_LENGTH ? short : squeezed(10 * SNIPPET_LENGTH);
  return start
    .slice(0, SNIPPET_LENGTH)
    .replace(/[\ud800-\udbff]$/, '')
    .trimEnd();
}
