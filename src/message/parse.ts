// This file parses the bytes of a message into its fields, bodies and attachments. It never changes the bytes, and it
// refuses no input.
import { formatErrorForUser } from '../base/errors.js';
import { KB } from '../base/units.js';
import { describeAttachments, measurePart, type MeasuredPart } from './attachments.js';
import { composeBodies, type Bodies, type Lines } from './bodies.js';
import { CharsetReader } from './charset.js';
import { codesIn } from './codes/find-codes.js';
import { parseDate } from './date.js';
import { mayHaveBeenCut } from './file-names.js';
import { repairFraming } from './framing.js';
import { firstValue, readFields, splitAtEmptyLine, type HeaderField } from './header-block.js';
import { charsetsNamedIn, decodeAddresses, decodeHeaderText } from './header-text.js';
import { collectLinks } from './links.js';
import { MessageParts, type ListedFile, type Wrappers } from './message-parts.js';
import { checkDisplayNames, checkFileName } from './odd-names.js';
import {
  encryptionIn,
  encryptionWarning,
  hasOpaqueBlock,
  hasPgpMessage,
  isOpaqueFile,
  startsWithPgpMessage,
} from './opaque-content.js';
import { readPlainMessage } from './plain-message.js';
import { readMessageId } from './references.js';
import type { Address, Attachment, Content, Summary, Warn } from './types.js';
import { mayHaveUuencodedFile } from './uuencode.js';

const SNIPPET_LENGTH = 200;
const MAX_WARNINGS = 50;
const SALVAGED_BYTES = 64 * KB;
const SALVAGED_FIELD_LENGTH = 2 * KB;
const SALVAGE_NOTE = 'only the header and the start of the body were read.';

/** Holds an attachment, with its bytes if they were small enough to keep. */
export interface AttachedFile {
  attachment: Attachment;
  charset: string | false;
  bytes: Buffer | undefined;
  /** These are the first bytes, one character for each. They stand in for `bytes` where those were not kept. */
  signature?: string | undefined;
  isNested?: ListedFile['isNested'] | undefined;
  wrapper?: ListedFile['wrapper'];
}

/** Holds the addresses and the text of the journal report around a message. */
export interface Wrapper extends Pick<Summary, 'from' | 'to' | 'cc'> {
  text: string;
}

export interface ParsedMessage {
  summary: Summary;
  fields: HeaderField[];
  bodies: Bodies;
  files: AttachedFile[];
  /** The journal report around the message is searched, although it is not shown. */
  wrapper?: Wrapper;
  warnings: string[];
  /** This is false if something was skipped, cut or encrypted, so that the fields and bodies may not say everything. */
  complete: boolean;
  /**
   * This is true if the bodies or the attachments are not simply the message's MIME parts: a wrapper such as winmail.dat
   * was opened, a file was taken out of the text, or an encoding was repaired.
   */
  unwrapped: boolean;
  /** This many bytes were found in wrappers. If they passed their limit, it is that limit. */
  unpackedSize: number;
  /** This is true if a display name or a file name could not be taken as it was written. */
  hasOddNames: boolean;
  /** Returns the rest of the full form. It is worked out on demand, because the index does not need it. */
  content(): Content;
}

/**
 * Parses a message. It keeps the bytes of attachments up to `keepBytes` in all, and only measures the others.
 * `maxUnpacked` lowers the limit on what its wrappers may hold.
 */
export async function parseMessage(
  raw: Buffer,
  keepBytes = 0,
  lines: Lines = 'normalised',
  wrappers: Wrappers = 'open',
  maxUnpacked = Infinity,
): Promise<ParsedMessage> {
  try {
    const state = new ParseState();
    const framed = repairFraming(raw, state.warn);
    const plain = readPlainMessage(framed);
    if (plain && !mayHaveUuencodedFile(plain.bytes)) {
      state.charsets.hint(plain.part.node.charset);
      return state.finish(plain.part.fields, () => composeBodies([plain], state.charsets, lines), []);
    }
    const parts = new MessageParts(framed, state.warn, state.charsets, wrappers, maxUnpacked);
    const attached: MeasuredPart[] = [];
    let bytesLeftToKeep = keepBytes;
    for await (const file of parts.files()) {
      const measured = await measurePart(file, bytesLeftToKeep);
      // An opened wrapper is not counted, because the files in it are.
      if (file.wrapper !== 'opened') bytesLeftToKeep -= measured.bytes?.length ?? 0;
      attached.push(measured);
    }
    state.complete = parts.complete;
    state.unwrapped = parts.unwrapped;
    state.unpackedSize = parts.unpackedSize;
    return state.finish(parts.header, () => composeBodies(parts.bodies, state.charsets, lines), attached);
  } catch (error) {
    return salvageMessage(raw, `The parser failed (${formatErrorForUser(error)})`);
  }
}

/** Reads the start of a message without the MIME parser, in bounded time. `reason` opens the warning. */
export function salvageMessage(raw: Buffer, reason: string): ParsedMessage {
  const state = new ParseState();
  state.complete = false;
  state.warn(`${reason}; ${SALVAGE_NOTE}`);
  const { bodyStart } = splitAtEmptyLine(raw);
  const text = raw.toString('utf8', bodyStart, bodyStart + SALVAGED_BYTES).replaceAll('\r\n', '\n');
  const fields = readFields(raw.subarray(0, SALVAGED_BYTES)).map(({ name, value }) => ({
    name,
    value: value.slice(0, SALVAGED_FIELD_LENGTH),
  }));
  return state.finish(fields, () => ({ text, html: null, htmlOnlyText: '', anchors: [] }), []);
}

/** Returns whether the parser gave up on the message, so that it must not be parsed again. */
export const isSalvaged = ({ warnings }: Pick<Content, 'warnings'>): boolean =>
  warnings.some((warning) => warning.endsWith(SALVAGE_NOTE));

/** Holds what is shared while one message is parsed: its warnings, and what is known of its charsets. */
class ParseState {
  complete = true;
  unwrapped = false;
  unpackedSize = 0;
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
    // The bodies are decoded first, because they are long enough to show the charset that a raw subject is in.
    const bodies = readBodies();
    const hasOpaqueText = hasOpaqueBlock(bodies.text) || hasOpaqueBlock(bodies.htmlOnlyText);
    if (hasOpaqueText && hasPgpMessage(bodies.text)) this.warn(encryptionWarning('PGP'));
    const addresses = (field: string): Address[] =>
      fields
        .filter(({ name }) => name === field)
        .flatMap(({ value }) => decodeAddresses(value, 'An address', charsets));
    const senders = addresses('from');
    const attachments = describeAttachments(attached, charsets);
    const summary: Summary = {
      messageId: readMessageId(fields),
      date: this.#readDate(firstValue(fields, 'date')),
      subject: decodeHeaderText(firstValue(fields, 'subject') ?? '', 'The subject', charsets).trim(),
      snippet: this.#snippetOf(bodies.text),
      from: senders.find(({ address }) => address.includes('@')) ?? senders[0] ?? null,
      to: addresses('to'),
      cc: addresses('cc'),
      bcc: addresses('bcc'),
      replyTo: addresses('reply-to'),
      attachments,
    };
    const oddNames = [
      checkDisplayNames(fields, this.warn),
      ...attached.map(({ part }) => checkFileName(part.fields, charsets, this.warn)),
    ];
    const files = attachments.map((attachment, index) => {
      const { part, bytes, signature, isNested, wrapper } = attached[index] ?? {};
      return { attachment, charset: part?.node.charset ?? false, bytes, signature, isNested, wrapper };
    });
    return {
      summary,
      fields,
      bodies,
      files,
      warnings: this.#warnings,
      complete:
        this.complete && !hasConflictingFields(fields, senders) && !hasOpaqueText && !hasHiddenText(files),
      unwrapped: this.unwrapped,
      unpackedSize: this.unpackedSize,
      hasOddNames: oddNames.includes(true),
      content: () => ({
        text: bodies.text,
        html: bodies.html,
        headers: this.#decodeHeaders(fields),
        links: collectLinks(bodies.anchors, bodies.text),
        codes: codesIn(summary.subject, bodies),
        warnings: this.#warnings,
      }),
    };
  }

  /** A list shows no warnings, so there an encrypted message would look empty. */
  #snippetOf(text: string): string {
    const snippet = snippetOf(text);
    const encryption = encryptionIn(this.#warnings);
    const hasReadableStart = snippet !== '' && !startsWithPgpMessage(snippet);
    return encryption && !hasReadableStart ? `[Encrypted with ${encryption}]` : snippet;
  }

  #readDate(value: string | undefined): string | null {
    if (value === undefined) return null;
    const text = decodeHeaderText(value, 'The date', this.charsets);
    const time = parseDate(text, this.warn);
    if (time !== null) return new Date(time).toISOString();
    this.warn(`The date "${text.slice(0, 80)}" cannot be read.`);
    return null;
  }

  #decodeHeaders(fields: HeaderField[]): Record<string, string[]> {
    const values = new Map<string, string[]>();
    for (const { name, value } of fields) {
      const list = values.get(name) ?? [];
      list.push(decodeHeaderText(value, name === 'subject' ? 'The subject' : 'A header', this.charsets));
      values.set(name, list);
    }
    return Object.fromEntries(values);
  }
}

/** Returns true if a search would miss some text, because a file is encrypted or its name was cut. */
function hasHiddenText(files: readonly AttachedFile[]): boolean {
  return files.some(
    ({ attachment: { filename, contentType }, wrapper }) =>
      (wrapper !== 'opened' && isOpaqueFile(filename, contentType)) || mayHaveBeenCut(filename),
  );
}

/**
 * Returns true if the message has two different subjects or senders. A summary keeps one of each, and loses
 * the other.
 */
function hasConflictingFields(fields: readonly HeaderField[], senders: readonly Address[]): boolean {
  const differ = (values: string[]): boolean => values.some((value) => value !== values[0]);
  const subjects = fields.filter(({ name }) => name === 'subject').map(({ value }) => value);
  const senderAddresses = senders
    .filter(({ address }) => address.includes('@'))
    .map(({ address }) => address.toLowerCase());
  return differ(subjects) || differ(senderAddresses);
}

/** Returns the start of the text as one line, without half a surrogate pair at its end. */
function snippetOf(text: string): string {
  const trimmed = text.trimStart();
  const squeezed = (length: number): string => trimmed.slice(0, length).replace(/\s{2,}|[^\S ]/g, ' ');
  // A short piece is usually enough. A longer one is needed only if much of the text is white space.
  const short = squeezed(1.5 * SNIPPET_LENGTH);
  const start = short.length > SNIPPET_LENGTH ? short : squeezed(10 * SNIPPET_LENGTH);
  return start
    .slice(0, SNIPPET_LENGTH)
    .replace(/[\ud800-\udbff]$/, '')
    .trimEnd();
}
