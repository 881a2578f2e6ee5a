// Reads and parses a stored message into its row for the index. A message that is damaged or cold, or that defeats
// the parser, still gets a row, with as much as can be known of it.
import { relative } from 'node:path';
import { errorCode, formatErrorForUser, isCold } from '../../../base/errors.js';
import { MB, formatCount } from '../../../base/units.js';
import { readAttachments } from '../../../message/documents/attachment-text.js';
import { fingerprintUnlessNormal } from '../../../message/fingerprint.js';
import { salvageMessage, type ParsedMessage } from '../../../message/parse.js';
import type { LoadedMessage } from '../../store/raw-reader.js';
import type { IndexNotes } from '../index-file.js';
import { toRow, type IndexRow, type IndexedReceipt } from '../index-rows.js';
import type { ParserCrash, ThreadState } from './worker-protocol.js';

const MAX_INDEXED_CHARACTERS = 4_000_000;
const MAX_ATTACHMENT_BYTES = 32 * MB;
const COLD_WARNING =
  'Only the envelope is searchable, as the message was in cold storage. Once it is restored, "mailcask sync" indexes the rest.';

export type Parse = (raw: Buffer, keepBytes: number) => Promise<ParsedMessage>;

/** The mark in these notes is how `ColdRows` finds the messages that are to be indexed once they are restored. */
interface UnreadNotes extends IndexNotes {
  isCold?: true;
}

/** This is the text that has been found in a message, with the warnings about what could not be read. */
interface FoundText {
  texts: string[];
  warnings: Set<string>;
  isComplete: boolean;
  isUnwrapped: boolean;
}

export class RowMaker {
  /** These files of bags, given by their paths under the data folder, were not there when they were to be read. */
  readonly missingFiles: string[] = [];

  constructor(
    private readonly folder: string,
    private readonly parse: Parse,
    private readonly state: ThreadState,
  ) {}

  /** Returns the row of a message, or undefined if the message has been deleted meanwhile. */
  async makeRow(
    message: LoadedMessage,
    earlierCrash: ParserCrash | undefined,
  ): Promise<IndexRow | undefined> {
    let raw: Buffer | undefined;
    try {
      raw = await message.read();
    } catch (error) {
      // Waiting for damaged or cold bytes would hold up all later mail for good. Any other failure may pass, so the
      // batch is tried again.
      if (errorCode(error) !== 'DAMAGED' && !isCold(error)) throw error;
      this.#noteMissingFile(error);
      return envelopeOnlyRow(message, error);
    }
    if (!raw) return undefined;
    // Mail that came by SMTP has not passed through a mail program, and is spared the cost of a fingerprint.
    const isImported = message.envelope.remoteAddress === null;
    const fingerprint = isImported ? fingerprintUnlessNormal(raw) : undefined;
    return this.#rowOfBytes({ ...message, fingerprint }, raw, earlierCrash);
  }

  async #rowOfBytes(
    message: IndexedReceipt,
    raw: Buffer,
    earlierCrash: ParserCrash | undefined,
  ): Promise<IndexRow> {
    if (earlierCrash && !earlierCrash.inAttachments)
      return salvagedRow(message, raw, `The parser ${earlierCrash.reason}`);

    try {
      this.state.beginMessage(message.seq);
      const parsed = await this.parse(raw, earlierCrash ? 0 : MAX_ATTACHMENT_BYTES);
      const found = textOfBodies(parsed);
      if (earlierCrash) {
        found.isComplete = false;
        found.warnings.add(`Attachments are not searchable, as reading them ${earlierCrash.reason}.`);
      } else if (parsed.files.length > 0) {
        this.state.beginAttachments();
        const attached = await readAttachments(parsed.files, MAX_INDEXED_CHARACTERS, (warning) =>
          found.warnings.add(warning),
        );
        found.texts.push(attached.text);
        found.isComplete &&= attached.complete;
        found.isUnwrapped ||= attached.unwrapped;
      }
      return parsedRow(message, parsed, found);
    } catch (error) {
      return salvagedRow(message, raw, `The parser failed (${formatErrorForUser(error)})`);
    } finally {
      this.state.endMessage();
    }
  }

  #noteMissingFile(error: unknown): void {
    const { cause } = error as { cause?: NodeJS.ErrnoException };
    if (cause?.code === 'ENOENT' && cause.path) this.missingFiles.push(relative(this.folder, cause.path));
  }
}

function textOfBodies({ bodies, wrapper, complete, unwrapped }: ParsedMessage): FoundText {
  return {
    texts: [bodies.text, bodies.htmlOnlyText, wrapper?.text ?? ''],
    warnings: new Set(),
    isComplete: complete,
    isUnwrapped: unwrapped,
  };
}

function parsedRow(message: IndexedReceipt, parsed: ParsedMessage, found: FoundText): IndexRow {
  const { texts, warnings, isComplete, isUnwrapped } = found;
  const text = texts.join('\n');
  const isTooLong = text.length > MAX_INDEXED_CHARACTERS;
  if (isTooLong)
    warnings.add(`Only the first ${formatCount(MAX_INDEXED_CHARACTERS, 'character')} are searchable.`);
  const searched = text.slice(0, MAX_INDEXED_CHARACTERS);
  const row = toRow(message, { ...parsed, unwrapped: isUnwrapped }, searched, { warnings: [...warnings] });
  return { ...row, complete: isComplete && !isTooLong };
}

/** Returns the row of a message on which the parser must not be run again. */
function salvagedRow(message: IndexedReceipt, raw: Buffer, reason: string): IndexRow {
  const parsed = salvageMessage(raw, reason);
  return toRow(message, parsed, parsed.bodies.text, { unparsable: reason, warnings: [] });
}

/** Returns the row of a message whose bytes could not be read. */
function envelopeOnlyRow(message: LoadedMessage, error: unknown): IndexRow {
  const notes: UnreadNotes = isCold(error)
    ? { warnings: [COLD_WARNING], isCold: true }
    : { warnings: [`Only the envelope is searchable: ${formatErrorForUser(error)}.`] };
  const emptyMessage = salvageMessage(Buffer.alloc(0), '');
  return { ...toRow(message, emptyMessage, '', notes), damaged: true };
}
