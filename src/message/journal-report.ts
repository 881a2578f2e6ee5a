// This file reads what a journaling server says of a delivery, from Exchange's reports ([MS-XJRNL] §2.1), which wrap
// the message, and from headers that name the recipients. Any sender can forge both, so the caller decides whether
// to believe them.
import { BadDataError } from './bad-data.js';
import { CharsetReader } from './charset.js';
import type { HeaderField } from './header-block.js';
import { decodeAddresses } from './header-text.js';
import { isMsgFile } from './outlook/msg-signature.js';
import { parseMessage, type AttachedFile, type ParsedMessage } from './parse.js';
import type { Journal, JournalRecipient } from './types.js';

const REPORT_MARK = 'x-ms-journal-report';
const RECIPIENT_HEADERS = ['x-envelope-to', 'x-gm-original-to'];
const REPORT_LINE =
  /^(sender|on-behalf-of|to|cc|bcc|recipient|subject|message-id|label|mailbox|sentutc|receivedutc)[ \t]*:(.*)$/i;
const REDIRECTION = /,\s*(expanded|forwarded)\s*:/i;

/** Describes the message inside a report. */
interface Original {
  bytes: Buffer;
  /** These files of the report are not among the attachments of `bytes`. */
  otherFiles: AttachedFile[];
  /** This is set if the message was converted from the Outlook .msg at that position among its attachments. */
  msg?: { position: number; complete: boolean };
}

/** Parses a message with `parse`, and adds its journal data. For a report, it returns the message inside. */
export async function parseJournaled(
  raw: Buffer,
  keepBytes = 0,
  parse: (raw: Buffer, keepBytes: number) => Promise<ParsedMessage> = parseMessage,
): Promise<ParsedMessage> {
  let outer = await parse(raw, keepBytes);
  const headerRecipients = recipientsIn(outer.fields);
  const isReport = outer.fields.some(({ name }) => name === REPORT_MARK);
  if (isReport) {
    // The attached message is needed whole, however few bytes the caller wanted to keep.
    if (outer.files.some(({ bytes }) => !bytes)) outer = await parse(raw, raw.length);
    const original = await originalOf(outer);
    const { journal, values } = readReport(outer.bodies.text);
    const namesSomeone = journal.sender !== null || journal.recipients.length > 0;
    if (original && namesSomeone) {
      const inner = await parse(original.bytes, keepBytes);
      inner.summary.journal = { ...journal, recipients: [...journal.recipients, ...headerRecipients] };
      if (original.msg) noteConversion(inner, original.msg);
      addRestOfReport(inner, outer, original.otherFiles, values);
      return inner;
    }
    const missing = original ? 'sender and no recipient' : 'attached message';
    outer.warnings.push(`This journal report has no ${missing}, so it is shown as ordinary mail.`);
  }
  if (headerRecipients.length > 0)
    outer.summary.journal = { report: false, sender: null, onBehalfOf: null, recipients: headerRecipients };
  return outer;
}

/**
 * Adds the report's own text and its other files to the message inside it. They are not shown, but they must be
 * searched: otherwise a forged report could hide text from a hold.
 */
function addRestOfReport(
  inner: ParsedMessage,
  report: ParsedMessage,
  otherFiles: readonly AttachedFile[],
  values: string,
): void {
  inner.wrapper = {
    ...report.summary,
    text: [report.summary.subject, values, report.bodies.htmlOnlyText].join('\n'),
  };
  inner.files.push(...otherFiles);
  inner.complete &&= report.complete;
  inner.unwrapped ||= report.unwrapped;
  inner.hasOddNames ||= report.hasOddNames;
  if (otherFiles.length > 0)
    inner.warnings.push(
      'The journal report has more parts than this message; download the report to see them.',
    );
}

/** Returns the bytes of the message inside a report, or the report itself if it has none. */
export async function extractOriginal(report: Buffer): Promise<Buffer> {
  const parsed = await parseMessage(report, report.length);
  const original = await originalOf(parsed);
  return original?.bytes ?? report;
}

/** Only a part of the report itself counts. A message inside a wrapper is an attachment like any other. */
async function originalOf({ files }: ParsedMessage): Promise<Original | undefined> {
  const ownFiles = files.filter(({ isNested }) => !isNested);
  const mail = ownFiles.find(
    ({ attachment }) => /^message\/(rfc822|global)$/.test(attachment.contentType) && attachment.size > 0,
  );
  const msg = mail ? [mail].find(isMsg) : ownFiles.find(isMsg);
  if (msg?.bytes) return convertOriginal(msg.bytes, ownFiles.indexOf(msg), ownFiles);
  return mail?.bytes && { bytes: mail.bytes, otherFiles: files.filter((file) => file !== mail) };
}

function isMsg({ bytes }: AttachedFile): boolean {
  return bytes !== undefined && isMsgFile(bytes);
}

/**
 * Converts a report's .msg, or returns undefined if it is damaged. The report's own files become the first attachments.
 * So the .msg can be downloaded as it came, and each id means the same file as when the report is read as ordinary mail.
 */
async function convertOriginal(
  msg: Buffer,
  position: number,
  ownFiles: readonly AttachedFile[],
): Promise<Original | undefined> {
  const { convertMsg } = await import('./outlook/msg-file.js');
  const leadingFiles = ownFiles.map(({ attachment, bytes = Buffer.alloc(0) }) => ({
    name: attachment.filename,
    // Under its own type, an attached message would have its line ends changed.
    type: attachment.contentType.startsWith('message/') ? '' : attachment.contentType,
    contentId: attachment.contentId ?? '',
    bytes,
  }));
  try {
    const { raw, complete } = convertMsg(msg, leadingFiles);
    return { bytes: raw, otherFiles: [], msg: { position, complete } };
  } catch (error) {
    if (error instanceof BadDataError) return undefined;
    throw error;
  }
}

function noteConversion(inner: ParsedMessage, { position, complete }: NonNullable<Original['msg']>): void {
  const msg = inner.files[position];
  if (msg) msg.wrapper = 'opened';
  inner.complete &&= complete;
  // A hold that was placed when such a report was read as ordinary mail saw other text, and other names and addresses.
  inner.unwrapped = true;
  inner.hasOddNames = true;
}

function recipientsIn(fields: readonly HeaderField[]): JournalRecipient[] {
  return fields
    .filter(({ name }) => RECIPIENT_HEADERS.includes(name))
    .flatMap(({ value }) => decodeAddresses(value, 'An address', new CharsetReader(() => undefined)))
    .filter(({ address }) => address !== '')
    .map(({ address }) => ({ address, field: 'recipient', expanded: null, forwarded: null }));
}

/** Reads the text of a report. `values` is that text without the names of its fields, for searching. */
function readReport(text: string): { journal: Journal; values: string } {
  const journal: Journal = { report: true, sender: null, onBehalfOf: null, recipients: [] };
  const values: string[] = [];
  const unfolded = text.replace(/\n[ \t]+(?=(expanded|forwarded)\s*:)/gi, ' ');
  for (const line of unfolded.split('\n')) {
    const [, name = '', value = line] = REPORT_LINE.exec(line.trim()) ?? [];
    const field = name.toLowerCase();
    values.push(value);
    if (field === 'sender') journal.sender ??= bareAddress(value);
    else if (field === 'on-behalf-of') journal.onBehalfOf ??= bareAddress(value);
    else if (field === 'to' || field === 'cc' || field === 'bcc' || field === 'recipient') {
      const recipient = readRecipient(field, value);
      if (recipient.address) journal.recipients.push(recipient);
    }
  }
  return { journal, values: values.join('\n') };
}

/** Reads a value such as `ann@example.com, Expanded: team@example.com`. */
function readRecipient(field: JournalRecipient['field'], value: string): JournalRecipient {
  // After the address, the pieces alternate between a kind of redirection and the address that it came from.
  const [address = '', ...redirections] = value.split(REDIRECTION);
  const redirectedFrom = (kind: 'expanded' | 'forwarded'): string | null => {
    const at = redirections.findIndex((word) => word.toLowerCase() === kind);
    if (at < 0) return null;
    return bareAddress(redirections[at + 1] ?? '') || null;
  };
  return {
    address: bareAddress(address),
    field,
    expanded: redirectedFrom('expanded'),
    forwarded: redirectedFrom('forwarded'),
  };
}

/** Returns `ann@b` for `<ann@b>`, and for Exchange's `"Ann" <smtp:ann@b>`. */
function bareAddress(text: string): string {
  const address = /<([^<>]*)>\s*$/.exec(text)?.[1] ?? text;
  return address.trim().replace(/^smtp:/i, '');
}
