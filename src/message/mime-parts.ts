// This file runs mailparser for the MIME structure and the transfer encodings, and yields each leaf as a byte stream.
// It is the only file that relies on mailparser's internals, which is why mailparser's version is pinned.
import type { Readable, Writable } from 'node:stream';
import libmime from 'libmime';
import libqp from 'libqp';
import { MailParser, type AttachmentStream, type MessageText } from 'mailparser';
import { KB, formatCount } from '../base/units.js';
import { MAX_FOOTER, findFooter } from './base64-footer.js';
import { withEssentialHeader } from './framing.js';
import { FIELD_START, MAIL_FIELD_START, firstValue, toField, type HeaderField } from './header-block.js';
import { isUndecodedEncoding } from './opaque-content.js';
import type { Warn } from './types.js';
import { uudecoded } from './uuencode.js';

export const MAX_PARTS = 1000;
/** Guesses are limited, because each one parses all that is inside its multipart again. */
const MAX_GUESSED_BOUNDARIES = 3;
const FEED_SIZE = 64 * KB;
const APPARENT_BOUNDARY = /^--([!#-[\]-~][ !#-[\]-~]{0,200}?)[ \t]*\r?\ncontent-[\w-]+:/im;
const ENCODED_PART = /^content-transfer-encoding:[ \t]*"?(base64|quoted-printable)/im;

/** Describes a part as the splitter sees it. The splitter is the stage of mailparser that cuts a message into parts. */
export interface MimeNode {
  readonly parentNode: MimeNode | false;
  readonly contentType: string | false;
  readonly multipart: string | false;
  readonly charset: string | false;
  encoding: string | false;
  readonly disposition: string | false;
  readonly flowed: boolean;
  readonly delSp: boolean;
}

/** Describes a part that the splitter has not seen. */
export function nodeOf(contentType: string | false, overrides: Partial<MimeNode> = {}): MimeNode {
  const unset = { parentNode: false, multipart: false, charset: false, encoding: false } as const;
  return { ...unset, contentType, disposition: false, flowed: false, delSp: false, ...overrides };
}

interface SplitNode extends MimeNode {
  readonly headers: { getList(): readonly { line: string }[] };
  getHeaders(): Buffer;
}

export interface MimePart {
  node: MimeNode;
  fields: HeaderField[];
  /** Read the content before asking for the next part, or not at all. */
  content: AsyncIterable<Buffer> | Iterable<Buffer>;
  /** This name is used instead of any in the fields. As bytes, it is in the charset of the node. */
  fileName?: string | Buffer;
  /** This is the part as the splitter saw it, if its header was encoded along with the multipart around it. */
  undecoded?: MimePart;
}

type Chunk = (SplitNode & { type: 'node' }) | { type: 'data' | 'body'; node: MimeNode; value: Buffer };

interface MailParserInternals extends MailParser {
  textTypes: string[];
  curnode: { decoder: Writable };
  processChunk(chunk: Chunk, done: (error?: Error) => void): void;
  processHeaders(lines: unknown): Map<string, unknown>;
  endStream(): void;
}

class PartParser extends (MailParser as unknown as new (options: object) => MailParserInternals) {
  // mailparser decodes the types listed here, and loses their bytes if the charset is wrong. With none
  // listed, text comes out like any attachment.
  override textTypes = [];
  root: SplitNode | undefined;
  readonly leaves: SplitNode[] = [];
  /** Holds the content of each multipart in which no part has begun. */
  readonly unsplit = new Map<MimeNode, { node: SplitNode; chunks: Buffer[] }>();
  /** Holds what stands before the first part, with that part's boundary line. */
  preamble: Buffer[] | undefined;
  /** Holds the text that follows the base64 of a part. */
  readonly footers = new Map<MimeNode, Buffer>();
  /** These parts, with their headers, are inside the quoted-printable of a multipart. They come out undecoded. */
  readonly encodedParts = new Set<MimeNode>();
  isTruncated = false;
  /** This is true if no boundary has followed the latest part of a multipart. */
  isInsidePart = false;
  /** Holds the latest bytes of a base64 part. They are decoded once it is known that they are no footer. */
  #heldBack: { node: MimeNode; bytes: Buffer } | undefined;
  /** This says whether the latest header with a parameter, in a multipart that claims quoted-printable, was encoded. */
  #areHeadersEncoded: boolean | undefined;
  readonly #parents = new Set<MimeNode>();

  constructor(
    private readonly budget: { parts: number },
    private readonly warn: Warn,
  ) {
    // The splitter's own limit on parts would discard those that it has already found.
    super({ ignoreEmbedded: true, checksumAlgo: false, maxChildNodes: Infinity });
  }

  /** Fields are decoded from their bytes elsewhere, and only the few that are needed. */
  override processHeaders(): Map<string, unknown> {
    return new Map();
  }

  override processChunk(chunk: Chunk, done: (error?: Error) => void): void {
    if (chunk.type === 'body' && chunk.node === this.#heldBack?.node) {
      const bytes = Buffer.concat([this.#heldBack.bytes, chunk.value]);
      const passedOn = Math.max(0, bytes.length - MAX_FOOTER);
      this.#heldBack.bytes = bytes.subarray(passedOn);
      super.processChunk({ ...chunk, value: bytes.subarray(0, passedOn) }, done);
      return;
    }
    this.#endBase64();
    if (chunk.type !== 'node') {
      if (chunk.type === 'data') this.isInsidePart = false;
      if (!this.#parents.has(chunk.node)) this.unsplit.get(chunk.node)?.chunks.push(chunk.value);
      super.processChunk(chunk, done);
      return;
    }
    const isOverBudget = this.budget.parts < 0;
    this.budget.parts--;
    if (isOverBudget) {
      this.isTruncated = true;
      this.push(null);
      return;
    }
    // Senders add quotes or a semicolon to the encoding, and the splitter then decodes nothing.
    chunk.encoding = /base64|quoted-printable/.exec(chunk.encoding || '')?.[0] ?? chunk.encoding;
    this.#recordNode(chunk);
    const isEncoded = this.#isEncodedByMultipart(chunk);
    if (isEncoded) {
      this.encodedParts.add(chunk);
      chunk.encoding = chunk.multipart ? 'quoted-printable' : 'binary';
    }
    if (chunk.encoding === 'base64' && !chunk.multipart)
      this.#heldBack = { node: chunk, bytes: Buffer.alloc(0) };
    this.isInsidePart = chunk.parentNode !== false && !chunk.multipart;
    super.processChunk(chunk, done);
    if (chunk.parentNode && !chunk.multipart && !isEncoded) this.#recoverContentFromHeader(chunk);
  }

  /** mailparser calls this when the message has ended. */
  override endStream(): void {
    this.#endBase64();
    super.endStream();
  }

  #endBase64(): void {
    if (!this.#heldBack) return;
    const { node, bytes } = this.#heldBack;
    this.#heldBack = undefined;
    const footerStart = findFooter(bytes);
    if (footerStart !== undefined) this.footers.set(node, bytes.subarray(footerStart));
    this.curnode.decoder.write(bytes.subarray(0, footerStart));
  }

  /**
   * RFC 2045 §6.4 forbids a multipart in quoted-printable, and most that claim it are not encoded. Those that are have
   * `=3D` for the equals sign of each parameter.
   */
  #isEncodedByMultipart(node: SplitNode): boolean {
    if (!node.parentNode || node.parentNode.encoding !== 'quoted-printable') return false;
    const header = node.getHeaders().toString('latin1');
    const sign = /;\s*[\w*-]{1,40}=(3D)?(?![\r\n])/.exec(header);
    if (sign) this.#areHeadersEncoded = sign[1] !== undefined;
    // A line that is no field comes from a soft line break. Without one, it is content that lacks its empty line.
    if (!/=\r?\n/.test(header) && contentMistakenForHeader(node)) return false;
    return this.#areHeadersEncoded ?? (!node.multipart && node.encoding !== 'quoted-printable');
  }

  #recordNode(node: SplitNode): void {
    this.root ??= node;
    if (node.parentNode) {
      this.#parents.add(node.parentNode);
      if (node.parentNode === this.root) this.preamble ??= this.unsplit.get(this.root)?.chunks;
      this.unsplit.delete(node.parentNode);
    }
    if (node.multipart) this.unsplit.set(node, { node, chunks: [] });
    else this.leaves.push(node);
  }

  #recoverContentFromHeader(node: SplitNode): void {
    const content = contentMistakenForHeader(node);
    if (!content) return;
    this.warn(
      "No empty line follows a part's header; its content starts at the first line that is no field.",
    );
    this.curnode.decoder.write(Buffer.from(`${content}\r\n\r\n`, 'latin1'));
  }
}

/** Returns the lines that the splitter took for header because the empty line before the content is missing. */
function contentMistakenForHeader(node: SplitNode): string {
  const lines = node.headers.getList().map(({ line }) => line);
  const lastKnown = lines.findLastIndex((line) => MAIL_FIELD_START.test(line));
  // After a semicolon comes a parameter that was folded wrongly.
  const first = lines.findIndex(
    (line, at) => at > lastKnown && !FIELD_START.test(line) && !lines[at - 1]?.endsWith(';'),
  );
  return first < 0 ? '' : lines.slice(first).join('\r\n');
}

function fieldsOf(node: SplitNode): HeaderField[] {
  return node.headers
    .getList()
    .map(({ line }) => toField(line))
    .filter((field) => field !== undefined);
}

function isUnreadable(node: MimeNode): boolean {
  const isEncrypted = node.parentNode && node.parentNode.multipart === 'encrypted';
  return isUndecodedEncoding(node.encoding) || isEncrypted;
}

function isShownAsText(node: MimeNode): boolean {
  return /^text\/(plain|html)/.test(node.contentType || 'text/plain') && node.disposition !== 'attachment';
}

/** Writes the message to the parser piece by piece, each once the parser has taken the one before. */
function feed(parser: PartParser, raw: Buffer, from = 0): void {
  if (parser.destroyed) return;
  const to = from + FEED_SIZE;
  if (to >= raw.length) parser.end(raw.subarray(from));
  else parser.write(raw.subarray(from, to), () => feed(parser, raw, to));
}

/** Returns the text before the first part, without that part's boundary line. */
function textOfPreamble(chunks: Buffer[]): string {
  return Buffer.concat(chunks)
    .toString('latin1')
    .replace(/(^|\n)--.*\r?\n$/, '')
    .trim();
}

export async function collectBytes(content: MimePart['content']): Promise<Buffer> {
  const chunks: Buffer[] = [];
  for await (const chunk of content) chunks.push(chunk);
  return Buffer.concat(chunks);
}

/** Returns the content of a multipart without its transfer encoding, or undefined if it has none. */
function decodeMultipart(
  { encoding }: MimeNode,
  body: Buffer,
): { content: Buffer; footer?: Buffer } | undefined {
  if (encoding === 'quoted-printable') return { content: libqp.decode(body) };
  if (encoding !== 'base64') return undefined;
  const tailStart = Math.max(0, body.length - MAX_FOOTER);
  const footerStart = findFooter(body.subarray(tailStart));
  const end = footerStart === undefined ? body.length : tailStart + footerStart;
  // Buffer.from stops at padding, and some senders encode in pieces.
  const decoded = Buffer.alloc(end);
  let length = 0;
  for (const [piece] of body.toString('latin1', 0, end).matchAll(/[^=]+/g))
    length += decoded.write(piece, length, 'base64');
  return { content: decoded.subarray(0, length), footer: body.subarray(end) };
}

/** Makes one pass over the leaves of a message. */
export class MimeParts {
  /** Holds the message's own header, once `read` has ended. */
  header: HeaderField[] | undefined;
  /** This is false if a field, a part or the rest of the message was skipped, or could not be decoded. */
  complete = true;
  /** This is true if a footer was taken off base64, or the encoding of a multipart was undone. */
  hasRepairedEncoding = false;
  /** Holds each multipart whose boundaries were hidden by its encoding, decoded, and any footer after it. Each has a header. */
  readonly encodedMultiparts: Buffer[] = [];

  /** `budget` counts down the parts that may still be read. */
  constructor(
    private readonly warn: Warn,
    private readonly budget: { parts: number },
  ) {}

  /** Yields the leaves in order. `guesses` counts the enclosing multiparts whose boundary had to be guessed. */
  async *read(raw: Buffer, guesses = 0): AsyncGenerator<MimePart> {
    const parser = new PartParser(this.budget, this.warn);
    let content: Readable | undefined;
    let hasText = false;
    // mailparser leaves the open part hanging when it fails, and its reader would wait for ever.
    parser.on('error', () => content?.push(null));
    feed(parser, raw);
    try {
      for await (const item of parser as AsyncIterable<AttachmentStream | MessageText>) {
        const node = parser.leaves.shift();
        if (item.type !== 'attachment' || !node) continue;
        content = item.content;
        if (isUnreadable(node)) this.complete = false;
        hasText ||= isShownAsText(node);
        if (parser.encodedParts.has(node)) yield* this.#readEncodedPart(node, content);
        else yield { node, fields: fieldsOf(node), content: this.#withoutUuencoding(node, content) };
        content = undefined;
        item.release?.();
      }
      if (parser.isInsidePart && !parser.isTruncated)
        this.warn('The closing boundary is missing; the last part was read up to the end of the message.');
    } catch (error) {
      this.complete = false;
      if (!parser.root && !this.header) {
        this.warn('The header is too large; only its main fields were read.');
        const shortened = withEssentialHeader(raw);
        if (shortened.length >= raw.length) throw error;
        yield* this.read(shortened);
        return;
      }
      this.warn(
        `The rest of the message was skipped: ${error instanceof Error ? error.message : String(error)}.`,
      );
    }
    // A footer is known only when its part has ended, which a reader that skips the part does not wait for.
    for (const [{ charset }, footer] of parser.footers) yield this.#toFooterPart(footer, charset);
    if (parser.encodedParts.size > 0) this.hasRepairedEncoding = true;
    if (parser.root) this.header ??= fieldsOf(parser.root);
    if (parser.isTruncated) {
      this.complete = false;
      this.warn(`The message has more than ${formatCount(MAX_PARTS, 'part')}; the rest were skipped.`);
      return;
    }
    for (const { node, chunks } of parser.unsplit.values())
      yield* this.#readUnsplit(node, Buffer.concat(chunks), guesses);
    if (hasText || parser.unsplit.size > 0) return;
    const preamble = textOfPreamble(parser.preamble ?? []);
    const isStandardNotice = /\bmime\b|multi-?part|s\/mime|pgp/i.test(preamble);
    if (!preamble || isStandardNotice) return;
    this.warn('The text stands before the first boundary, where mail programs do not show it.');
    yield* this.read(Buffer.from(`\r\n${preamble}`, 'latin1'));
  }

  #withoutUuencoding(node: MimeNode, content: Readable): MimePart['content'] {
    if (!/^(x-)?uue(ncode)?$/.test(node.encoding || '')) return content;
    return uudecoded(content, () => {
      this.complete = false;
      this.warn('A uuencoded part grows too much when it is decoded; it was cut short.');
    });
  }

  #toFooterPart(footer: Buffer, charset: string | false): MimePart {
    this.hasRepairedEncoding = true;
    this.warn('Text follows the end of base64; it was read as a footer.');
    return { node: nodeOf('text/plain', { charset }), fields: [], content: [footer] };
  }

  /** Decodes a leaf of a multipart in quoted-printable, with its header, and reads it again. */
  async *#readEncodedPart(node: SplitNode, content: Readable): AsyncGenerator<MimePart> {
    const encoded = Buffer.concat([node.getHeaders(), await collectBytes(content)]);
    const decoded = libqp.decode(encoded);
    if (!decoded.equals(encoded)) this.#noteEncodedMultipart(node.parentNode || node);
    let undecoded: MimePart | undefined = { node, fields: fieldsOf(node), content: [] };
    // The part has been counted already.
    const parts = new MimeParts(this.warn, { parts: 0 });
    for await (const part of parts.read(decoded, MAX_GUESSED_BOUNDARIES)) {
      const { contentType, charset, disposition, flowed, delSp } = part.node;
      const placed = nodeOf(contentType, {
        parentNode: node.parentNode,
        charset,
        disposition,
        flowed,
        delSp,
      });
      // Only a footer can follow the part itself.
      yield undecoded ? { ...part, node: placed, undecoded } : part;
      undecoded = undefined;
    }
    if (undecoded) yield { ...undecoded, content: [decoded] };
    this.complete &&= parts.complete;
  }

  #noteEncodedMultipart({ encoding }: MimeNode): void {
    this.hasRepairedEncoding = true;
    this.warn(`A multipart is itself encoded as ${String(encoding)}, which MIME forbids; it was decoded.`);
  }

  /** Keeps a multipart for later, if its boundaries show once it is decoded. Returns whether they do. */
  #keepEncodedMultipart(node: SplitNode, body: Buffer): boolean {
    const decoded = decodeMultipart(node, body);
    const start = decoded?.content.toString('latin1', 0, FEED_SIZE) ?? '';
    const type = firstValue(fieldsOf(node), 'content-type') ?? '';
    const declared = libmime.parseHeaderValue(type).params['boundary'];
    const hasBoundary =
      (declared && `\n${start}`.includes(`\n--${declared}`)) || APPARENT_BOUNDARY.test(start);
    if (!decoded || !hasBoundary) return false;
    this.#noteEncodedMultipart(node);
    const header = Buffer.from(`Content-Type: ${type}\r\n\r\n`, 'latin1');
    this.encodedMultiparts.push(Buffer.concat([header, decoded.content]));
    if (decoded.footer?.length)
      this.encodedMultiparts.push(Buffer.concat([Buffer.from('\r\n'), decoded.footer]));
    return true;
  }

  /** A multipart whose boundary never appears is split at the one that it seems to use, or read as text. */
  async *#readUnsplit(node: SplitNode, body: Buffer, guesses: number): AsyncGenerator<MimePart> {
    const start = body.toString('latin1', 0, FEED_SIZE);
    if (!start.trim()) return;
    const apparentBoundary = APPARENT_BOUNDARY.exec(start)?.[1];
    if (!apparentBoundary && this.#keepEncodedMultipart(node, body)) return;
    const boundary = guesses >= MAX_GUESSED_BOUNDARIES ? undefined : apparentBoundary;
    // Parts that are read as one text keep their transfer encodings, which hide their words.
    if (!boundary && (apparentBoundary || ENCODED_PART.test(body.toString('latin1')))) this.complete = false;
    const encoding = node.encoding || '8bit';
    const charset = node.charset ? `; charset=${node.charset.replace(/[^\w.:-]/g, '')}` : '';
    const textType = /^\s*<(!doctype html|html|body)\b/i.test(start) ? 'text/html' : 'text/plain';
    const type = boundary
      ? `${node.contentType || 'multipart/mixed'}; boundary="${boundary}"`
      : `${textType}${charset}`;
    this.warn(
      `The boundary of a multipart never appears; it was ${boundary ? 'split at the one it uses' : 'read as text'}.`,
    );
    const header = `Content-Type: ${type}\r\nContent-Transfer-Encoding: ${encoding}\r\n\r\n`;
    yield* this.read(Buffer.concat([Buffer.from(header, 'latin1'), body]), guesses + 1);
  }
}
