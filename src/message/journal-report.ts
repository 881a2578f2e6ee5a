// What a journaling server says of a delivery: Exchange's reports ([MS-XJRNL] §2.1), which wrap the message, and
// headers that name the recipients. Any sender can write these, so the caller decides whether to come here.
import { CharsetReader } from './charset.js';
import type { HeaderField } from './header-block.js';
import { decodeAddresses } from './header-text.js';
import { parseMessage, type AttachedFile, type ParsedMessage } from './parse.js';
import type { Journal, JournalRecipient } from './types.js';

const REPORT_MARK = 'x-ms-journal-report';
const RECIPIENT_HEADERS = ['x-envelope-to', 'x-gm-original-to'];
const REPORT_LINE =
  /^(sender|on-behalf-of|to|cc|bcc|recipient|subject|message-id|label|mailbox|sentutc|receivedutc)[ \t]*:(.*)$/i;
const REDIRECTION = /,\s*(expanded|forwarded)\s*:/i;

/** As `parse`, but a report gives the message inside it. */
export async function parseJournaled(
  raw: Buffer,
  keepBytes = 0,
  parse: (raw: Buffer, keepBytes: number) => Promise<ParsedMessage> = parseMessage,
): Promise<ParsedMessage> {
  let outer = await parse(raw, keepBytes);
  const named = recipientsIn(outer.fields);
  if (outer.fields.some(({ name }) => name === REPORT_MARK)) {
    if (outer.files.some(({ bytes }) => !bytes)) outer = await parse(raw, raw.length);
    const original = originalOf(outer);
    const { journal, values } = readReport(outer.bodies.text);
    const lack = !original?.bytes
      ? 'attached message'
      : journal.sender === null && journal.recipients.length === 0
        ? 'sender and no recipient'
        : undefined;
    if (original?.bytes && !lack) {
      const inner = await parse(original.bytes, keepBytes);
      inner.summary.journal = { ...journal, recipients: [...journal.recipients, ...named] };
      // What is not shown is still searched, or a forged report could hide text from a hold.
      const others = outer.files.filter((file) => file !== original);
      inner.wrapper = {
        ...outer.summary,
        text: [outer.summary.subject, values, outer.bodies.htmlOnlyText].join('\n'),
      };
      inner.files.push(...others);
      inner.complete &&= outer.complete;
      if (others.length > 0)
        inner.warnings.push(
          'The journal report has more parts than this message; download the report to see them.',
        );
      return inner;
    }
    outer.warnings.push(`This journal report has no ${lack ?? ''}, so it is shown as ordinary mail.`);
  }
  if (named.length > 0)
    outer.summary.journal = { report: false, sender: null, onBehalfOf: null, recipients: named };
  return outer;
}

/** The bytes of the message inside a report. */
export async function originalIn(report: Buffer): Promise<Buffer> {
  return originalOf(await parseMessage(report, report.length))?.bytes ?? report;
}

function originalOf({ files }: ParsedMessage): AttachedFile | undefined {
  return files.find(
    ({ attachment }) => /^message\/(rfc822|global)$/.test(attachment.contentType) && attachment.size > 0,
  );
}

function recipientsIn(fields: readonly HeaderField[]): JournalRecipient[] {
  return fields
    .filter(({ name }) => RECIPIENT_HEADERS.includes(name))
    .flatMap(({ value }) => decodeAddresses(value, 'An address', new CharsetReader(() => undefined)))
    .flatMap(({ address }) =>
      address ? { address, field: 'recipient', expanded: null, forwarded: null } : [],
    );
}

function readReport(text: string): { journal: Journal; values: string } {
  const journal: Journal = { report: true, sender: null, onBehalfOf: null, recipients: [] };
  const values: string[] = [];
  for (const line of text.replace(/\n[ \t]+(?=(expanded|forwarded)\s*:)/gi, ' ').split('\n')) {
    const [, name = '', value = line] = REPORT_LINE.exec(line.trim()) ?? [];
    const field = name.toLowerCase();
    values.push(value);
    if (field === 'sender') journal.sender ??= bare(value);
    else if (field === 'on-behalf-of') journal.onBehalfOf ??= bare(value);
    else if (field === 'to' || field === 'cc' || field === 'bcc' || field === 'recipient') {
      const [address = '', ...redirections] = value.split(REDIRECTION);
      const source = (kind: string): string | null => {
        const at = redirections.findIndex((word) => word.toLowerCase() === kind);
        return at < 0 ? null : bare(redirections[at + 1] ?? '') || null;
      };
      if (bare(address))
        journal.recipients.push({
          address: bare(address),
          field,
          expanded: source('expanded'),
          forwarded: source('forwarded'),
        });
    }
  }
  return { journal, values: values.join('\n') };
}

/** `ann@b` from `<ann@b>`, and from Exchange's `"Ann" <smtp:ann@b>`. */
function bare(text: string): string {
  return (/<([^<>]*)>\s*$/.exec(text)?.[1] ?? text).trim().replace(/^smtp:/i, '');
}
