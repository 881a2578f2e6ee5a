// This file reads one message of an OLM, the archive of Outlook for Mac, from its XML. Microsoft has not described it.
import { BadDataError } from '../../../message/bad-data.js';
import { CharsetReader } from '../../../message/charset.js';
import { walkMarkup } from '../../../message/markup.js';
import {
  EMPTY_MAIL,
  unlessPlaceholder,
  type ItemState,
  type OutlookFile,
  type OutlookMail,
  type Person,
} from '../../../message/outlook/mail.js';

const ATTRIBUTES = {
  address: 'opfcontactemailaddressaddress',
  name: 'opfcontactemailaddressname',
  category: 'opfcategorycopyname',
  fileName: 'opfattachmentname',
  fileType: 'opfattachmentcontenttype',
  contentId: 'opfattachmentcontentid',
  fileUrl: 'opfattachmenturl',
};
const IMPORTANCES: Readonly<Record<number, string>> = { 1: 'high', 2: 'high', 4: 'low', 5: 'low' };

/** Describes an attachment, whose bytes are in the zip under the name `url`. */
export interface OlmAttachment extends Omit<OutlookFile, 'bytes'> {
  url: string;
}

export interface OlmMessage {
  /** Its `files` are empty. */
  mail: OutlookMail;
  state: ItemState;
  attachments: OlmAttachment[];
}

/** Holds what one `email` element says. A field's name is in lower case, and lacks the `OPFMessage` before it. */
class Fields {
  readonly texts = new Map<string, string[]>();
  readonly people = new Map<string, Person[]>();
  readonly categories = new Set<string>();
  readonly attachments: OlmAttachment[] = [];

  text(field: string): string {
    return this.texts.get(field)?.join('') ?? '';
  }

  /** Numbers are written like `1E0`. */
  isSet(field: string): boolean {
    return Number(this.text(field)) > 0 || this.text(field) === 'true';
  }

  /** A time without a zone is in UTC. */
  time(field: string): Date | undefined {
    const [, time, zone = 'Z'] =
      /^(\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d)(?:\.\d+)?(Z|[+-]\d\d:?\d\d)?$/.exec(this.text(field).trim()) ?? [];
    return time ? unlessPlaceholder(new Date(time + zone)) : undefined;
  }

  addElement(field: string, element: string, attributes: ReadonlyMap<string, string>): void {
    const attribute = (key: keyof typeof ATTRIBUTES): string => attributes.get(ATTRIBUTES[key]) ?? '';
    if (element === 'emailaddress')
      append(this.people, field, { name: attribute('name'), address: attribute('address') });
    if (attribute('category')) this.categories.add(attribute('category'));
    if (element === 'messageattachment')
      this.attachments.push({
        name: attribute('fileName'),
        type: attribute('fileType'),
        contentId: attribute('contentId'),
        url: attribute('fileUrl'),
      });
  }
}

function append<T>(lists: Map<string, T[]>, key: string, value: T): void {
  const list = lists.get(key) ?? [];
  list.push(value);
  lists.set(key, list);
}

/** Returns the messages of an XML file, which Outlook writes one to a file. */
export function readOlmMessages(xml: Buffer): OlmMessage[] {
  const messages: OlmMessage[] = [];
  const open: { fields?: Fields | undefined; field: string } = { field: '' };
  const fieldOf = (element: string): string =>
    element.startsWith('opfmessage') ? element.slice('opfmessage'.length) : '';
  walkMarkup(
    new CharsetReader(() => undefined).decode(xml, '', 'utf-8'),
    {
      open(element, attributes) {
        if (element === 'email') open.fields ??= new Fields();
        open.field ||= fieldOf(element);
        open.fields?.addElement(open.field, element, attributes);
      },
      close(element) {
        if (fieldOf(element) === open.field) open.field = '';
        if (element !== 'email' || !open.fields) return;
        messages.push(toMessage(open.fields));
        open.fields = undefined;
      },
      text(text) {
        if (open.fields && open.field) append(open.fields.texts, open.field, text);
      },
    },
    { xml: true, wanted: Object.values(ATTRIBUTES) },
  );
  if (open.fields || messages.length === 0)
    throw new BadDataError('it is damaged (its XML has no whole message)');
  return messages;
}

function toMessage(fields: Fields): OlmMessage {
  const people = (field: string): Person[] => fields.people.get(field) ?? [];
  const sender = people('copysenderaddress');
  const authors = people('copyfromaddresses');
  const receivedAt = fields.time('copyreceivedtime');
  const mail: OutlookMail = {
    ...EMPTY_MAIL,
    subject: fields.text('copysubject'),
    sentAt: fields.time('copysenttime') ?? receivedAt ?? fields.time('copymoddate'),
    receivedAt,
    people: {
      from: authors.length > 0 ? authors : sender,
      sender,
      'reply-to': people('copyreplytoaddresses'),
      to: people('copytoaddresses'),
      cc: people('copyccaddresses'),
      bcc: people('copybccaddresses'),
    },
    messageId: fields.text('copymessageid'),
    inReplyTo: fields.text('copyinreplyto'),
    references: fields.text('copyreferences'),
    fields: Object.entries({
      'Thread-Topic': fields.text('copythreadtopic'),
      'Thread-Index': fields.text('copythreadindex').replace(/.{400}/g, '$& '),
      Importance: IMPORTANCES[Number(fields.text('getpriority'))] ?? '',
    }).filter(([, text]) => text),
    ...readBodies(fields),
  };
  const meetingUrl = fields.text('copymeetingdata').trim();
  const meeting = { name: 'invite.ics', type: 'text/calendar', contentId: '', url: meetingUrl };
  const tags = [...(fields.isSet('copygetflagstatus') ? ['flagged'] : []), ...fields.categories];
  return {
    mail,
    state: { read: fields.isSet('getisread'), tags },
    attachments: [...fields.attachments, ...(/\.ics$/i.test(meetingUrl) ? [meeting] : [])],
  };
}

/** Outlook often writes the same body into both fields, whether it is text or HTML. */
function readBodies(fields: Fields): Pick<OutlookMail, 'text' | 'html'> {
  const text = fields.text('copybody');
  const html = fields.text('copyhtmlbody');
  if (html && html !== text) return { text, html };
  const hasTags = /<\/(html|body|div|p|table|span|a)>|<br ?\/?>/i.test(text);
  const isHtml = fields.texts.has('gethashtml')
    ? fields.isSet('gethashtml') && /<[a-z!]/i.test(text)
    : hasTags;
  return isHtml ? { text: '', html: text } : { text, html: '' };
}
