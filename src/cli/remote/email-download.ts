// Reads a sink's JSON export one message at a time. That format is used because it ends with the count of its
// messages, which shows that the download is whole even where a proxy passes a broken connection on as a clean end.
import { MailcaskError } from '../../base/errors.js';
import { KB, formatCount } from '../../base/units.js';
import { ByteWindow } from '../../formats/read/byte-window.js';
import { objectLength, skipToNextToken } from '../../formats/read/json-reader.js';
import type { Email, RawEmail } from '../../formats/write/formatter.js';
import type { FullMessage } from '../../message/types.js';
import { withParameters, type ApiClient } from '../../testing/api-client.js';

/** The keys before the messages fit in this many bytes, and so do those after them. */
const MAX_FRAME_SIZE = KB;
const START_OF_EXPORT = /^\{[^[]*"emails":\s*\[/;
const END_OF_EXPORT = /^\],\s*"emailCount":\s*(\d+)\b.*\}\s*$/s;

type DownloadedEmail = FullMessage & RawEmail;

export interface EmailDownload {
  /** Yields the messages, oldest first. It throws in place of ending if any are missing. */
  emails: AsyncIterable<RawEmail>;
  /** Ends the request, which would otherwise keep the process alive after a failure to write. */
  close(): Promise<void>;
}

/** Starts the download. If the sink refuses the query, this throws before anything has been written. */
export async function downloadEmails(api: ApiClient, query: string): Promise<EmailDownload> {
  const window = new ByteWindow(api.download(withParameters('export', { q: query, format: 'json' })));
  await window.fill(1);
  return { emails: readEmails(window, api.base), close: () => window.close() };
}

/** Returns the full form of a message that `downloadEmails` has yielded. The sink has parsed it already. */
export function fullMessageOf(email: RawEmail): Promise<FullMessage> {
  const message: FullMessage & Partial<RawEmail> = { ...(email as DownloadedEmail) };
  delete message.bytes;
  return Promise.resolve(message);
}

async function* readEmails(window: ByteWindow, base: string): AsyncGenerator<DownloadedEmail> {
  let count = 0;
  const incompleteError = (): MailcaskError =>
    new MailcaskError(
      'EXPORT_FAILED',
      `The export from ${base} was cut short or damaged after ${formatCount(count, 'message')}`,
    );

  const start = START_OF_EXPORT.exec(await peekFrame(window));
  if (!start) throw incompleteError();
  window.skip(start[0].length);
  while ((await skipToNextToken(window)) === '{') {
    const length = await objectLength(window);
    if (length === undefined) throw incompleteError();
    const email = parseEmail(window.bytes.subarray(0, length));
    if (!email) throw incompleteError();
    window.skip(length);
    count++;
    yield email;
  }
  const end = END_OF_EXPORT.exec(await peekFrame(window));
  if (Number(end?.[1]) !== count) throw incompleteError();
}

async function peekFrame(window: ByteWindow): Promise<string> {
  const bytes = await window.fill(MAX_FRAME_SIZE);
  return bytes.toString('latin1', 0, MAX_FRAME_SIZE);
}

/** Returns undefined if the record is not JSON, or lacks the message's bytes. */
function parseEmail(record: Buffer): DownloadedEmail | undefined {
  try {
    const { raw, ...message } = JSON.parse(record.toString()) as Email;
    return { ...message, bytes: Buffer.from(raw, 'base64') };
  } catch {
    return undefined;
  }
}
