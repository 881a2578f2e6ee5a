// This file runs mailparser for the MIME structure and the transfer encodings, and yields each leaf as a byte stream.
// It is the only file that relies on mailparser's internals, which is why mailparser's version is pinned.
import type { Readable, Writable } from 'node:stream';
import { MailParser, type AttachmentStream, type MessageText } from 'mailparser';
import { KB, formatCount } from '../base/units.js';
import { withEssentialHeader } from './framing.js';
import { FIELD_START, MAIL_FIELD_START, toField, type HeaderField } from './header-block.js';
import { isUndecodedEncoding } from './opaque-content.js';
import type { Warn } from './types.js';
import { uudecoded } from './uuencode.js';

export const MAX_PARTS = 1000;
/** Guesses are limited, because each one parses all that is inside its multipart again. */
const MAX_GUESSED_BOUNDARIES = 3;
const FEED_SIZE = 64 * KB;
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

interface SplitNode extends MimeNode {
  readonly headers: { getList(): readonly { line: string }[] };
}

export interface MimePart {
  node: MimeNode;
  fields: HeaderField[];
  /** Read the content before asking for the next part, or not at all. */
  content: AsyncIterable<Buffer> | Iterable<Buffer>;
}

type Chunk = (SplitNode & { type: 'node' }) | { type: 'data' | 'body'; node: MimeNode; value: Buffer };

interface MailParserInternals extends MailParser {
  textTypes: string[];
  curnode: { decoder: Writable };
  processChunk(chunk: Chunk, done: (error?: Error) => void): void;
  processHeaders(lines: unknown): Map<string, unknown>;
}

class PartParser extends (MailParser as unknown as new (options: object) => MailParserInternals) {
  // mailparser decodes the types listed here, and loses their bytes if the charset is wrong. With none
  // listed, text comes out like any attachment.
  override textTypes = [];
  root: SplitNode | undefined;
  readonly leaves: SplitNode[] = [];
  /** Holds the content of each multipart in which no part has begun. */
  readonly unsplit = new Map<MimeNode, Buffer[]>();
  /** Holds what stands before the first part, with that part's boundary line. */
  preamble: Buffer[] | undefined;
  isTruncated = false;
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
    if (chunk.type !== 'node') {
      if (!this.#parents.has(chunk.node)) this.unsplit.get(chunk.node)?.push(chunk.value);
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
    super.processChunk(chunk, done);
    if (chunk.parentNode && !chunk.multipart) this.#recoverContentFromHeader(chunk);
  }

  #recordNode(node: SplitNode): void {
    this.root ??= node;
    if (node.parentNode) {
      this.#parents.add(node.parentNode);
      if (node.parentNode === this.root) this.preamble ??= this.unsplit.get(this.root);
      this.unsplit.delete(node.parentNode);
    }
    if (node.multipart) this.unsplit.set(node, []);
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

/** Makes one pass over the leaves of a message. */
export class MimeParts {
  /** Holds the message's own header, once `read` has ended. */
  header: HeaderField[] | undefined;
  /** This is false if a field, a part or the rest of the message was skipped, or could not be decoded. */
  complete = true;
  readonly #budget = { parts: MAX_PARTS };

  constructor(private readonly warn: Warn) {}

  /** Yields the leaves in order. `guesses` counts the enclosing multiparts whose boundary had to be guessed. */
  async *read(raw: Buffer, guesses = 0): AsyncGenerator<MimePart> {
    const parser = new PartParser(this.#budget, this.warn);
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
        const isUuencoded = /^(x-)?uue(ncode)?$/.test(node.encoding || '');
        yield { node, fields: fieldsOf(node), content: isUuencoded ? uudecoded(content) : content };
        content = undefined;
        item.release?.();
      }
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
    if (parser.root) this.header ??= fieldsOf(parser.root);
    if (parser.isTruncated) {
      this.complete = false;
      this.warn(`The message has more than ${formatCount(MAX_PARTS, 'part')}; the rest were skipped.`);
      return;
    }
    for (const [node, chunks] of parser.unsplit)
      yield* this.#readUnsplit(node, Buffer.concat(chunks), guesses);
    if (hasText || parser.unsplit.size > 0) return;
    const preamble = textOfPreamble(parser.preamble ?? []);
    const isStandardNotice = /\bmime\b|multi-?part|s\/mime|pgp/i.test(preamble);
    if (!preamble || isStandardNotice) return;
    this.warn('The text stands before the first boundary, where mail programs do not show it.');
    yield* this.read(Buffer.from(`\r\n${preamble}`, 'latin1'));
  }

  /** A multipart whose boundary never appears is split at the one that it seems to use, or read as text. */
  async *#readUnsplit(node: MimeNode, body: Buffer, guesses: number): AsyncGenerator<MimePart> {
    const start = body.toString('latin1', 0, FEED_SIZE);
    if (!start.trim()) return;
    const apparentBoundary = /^--([!#-[\]-~][ !#-[\]-~]{0,200}?)[ \t]*\r?\ncontent-[\w-]+:/im.exec(
      start,
    )?.[1];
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
