// Defines the built-in kinds of generated mail. The order of the calls to `random` decides the mail that a seed
// gives.
import type { Random } from '../../base/random.js';
import { formatAddresses } from '../../message/address-text.js';
import type { Address } from '../../message/types.js';
import { ENGLISH, FIRMS, domainOf, pickLanguage, pickPeople } from './people-and-firms.js';
import { csv, pdf, png } from './sample-files.js';

type Recipients = Address | string | (Address | string)[];

/** A draft is a message to be composed. The keys mean what they do in nodemailer. */
export interface Draft {
  from: Address | string;
  to: Recipients;
  cc?: Recipients;
  bcc?: Recipients;
  replyTo?: Recipients;
  subject: string;
  text?: string;
  html?: string;
  attachments?: { filename: string; content: Buffer | string; contentType?: string; cid?: string }[];
  headers?: Record<string, string>;
  /** The default comes from `nextMessageId`. */
  messageId?: string;
  inReplyTo?: string;
  references?: string[];
}

/** A kind that takes all its chance from here gives the same bytes for the same seed. */
export interface KindContext {
  random: Random;
  person(): Address;
  nextMessageId(): string;
}

export interface MailKind {
  name: string;
  /** The weight says how often the kind is chosen, relative to the others. The default is 1. */
  weight?: number;
  /** Returns one message, or several in the order that they are sent. */
  make(context: KindContext): Draft | Draft[];
}

const CHANCE_OF_FORWARD = 0.35;

/** A turn is one message of a conversation. */
interface Turn {
  from: Address;
  text: string;
}

const asForwarded = ({ from, text }: Turn, topic: string): string =>
  `\n---------- Forwarded message ----------\nFrom: ${formatAddresses(from)}\nSubject: ${topic}\n\n${text}`;

const asQuoted = ({ from, text }: Turn): string =>
  `\n${from.name} wrote:\n${text.trimEnd().replace(/^/gm, '> ')}\n`;

/** Returns a thread in which two or three people take turns. Its last message may be a forward to someone else. */
function conversation(context: KindContext): Draft[] {
  const { random } = context;
  const language = pickLanguage(random);
  const members = pickPeople(random, language, random.integer(2, 3));
  const topic = random.pick(language.topics);
  const drafts: Draft[] = [];
  const references: string[] = [];
  const turns = random.integer(1, 5);
  let previous: Turn | undefined;
  for (let turn = 0; turn < turns; turn++) {
    const writer = turn % members.length;
    const writerFirst = [...members.slice(writer), ...members.slice(0, writer)];
    const [from, to, ...cc] = writerFirst as [Address, Address, ...Address[]];
    const isLastTurn = turn === turns - 1;
    const isForward = previous !== undefined && isLastTurn && random.chance(CHANCE_OF_FORWARD);
    const recipient = isForward ? context.person() : to;
    const sentences = random.some(language.sentences, random.integer(1, 4)).join('\n');
    let text = `${language.greeting} ${recipient.name}\n\n${sentences}\n\n${language.farewell}\n${from.name}\n`;
    let subject = topic;
    if (previous) {
      text += isForward ? asForwarded(previous, topic) : asQuoted(previous);
      subject = isForward ? `Fwd: ${topic}` : `Re: ${topic}`;
    }
    const messageId = context.nextMessageId();
    const parent = references.at(-1);
    previous = { from, text };
    drafts.push({
      from,
      to: recipient,
      cc: isForward ? [] : cc,
      subject,
      text,
      messageId,
      ...(parent && { inReplyTo: parent, references: [...references] }),
    });
    references.push(messageId);
  }
  return drafts;
}

const htmlPage = (colour: string, heading: string, body: string, footer: string): string =>
  `<!doctype html>\n<html><body style="margin:0;background:#f4f4f2;font-family:Helvetica,Arial,sans-serif">
<table role="presentation" width="100%" style="max-width:600px;margin:auto;background:#fff"><tr><td style="padding:32px">
<h1 style="color:${colour}">${heading}</h1>\n${body}
<p style="font-size:12px;color:#666">${footer}</p>\n</td></tr></table></body></html>\n`;

const pickColour = (random: Random): string => random.pick(['#1d4ed8', '#047857', '#b91c1c', '#6d28d9']);
const randomToken = (random: Random): string => random.bytes(12).toString('hex');

const STORIES = [
  ['What we changed this month', 'Opening hours are longer, and the queue at the counter is shorter.'],
  [
    'Five questions for our newest colleague',
    'She came for a summer and has now run the workshop for a year.',
  ],
  ['A short guide to the cold season', 'A little care in November saves a lot of work in March.'],
  ['Your letters', 'Many of you wrote about the new packaging, and not all of it was praise.'],
  ['Dates for the diary', 'The open day is back, with tours on the hour.'],
] as const;

function newsletter(context: KindContext): Draft {
  const { random } = context;
  const firm = random.pick(FIRMS);
  const site = `https://${domainOf(firm)}`;
  const stories = random
    .some(STORIES, random.integer(2, 4))
    .map(([title, lead]) => ({ title, lead, url: `${site}/news/${random.integer(100, 999)}` }));
  const unsubscribeUrl = `${site}/unsubscribe?t=${randomToken(random)}`;
  const articles = stories
    .map(({ title, lead, url }) => `<h2>${title}</h2>\n<p>${lead} <a href="${url}">Read on</a></p>`)
    .join('\n');
  return {
    from: { name: firm, address: `news@${domainOf(firm)}` },
    to: context.person(),
    subject: `${firm} news, number ${random.integer(2, 140)}`,
    text: `${stories.map(({ title, lead, url }) => `${title}\n${lead}\n${url}\n`).join('\n')}\nUnsubscribe: ${unsubscribeUrl}\n`,
    html: htmlPage(
      pickColour(random),
      firm,
      `<img src="cid:banner" alt="" width="120" height="40">\n${articles}`,
      `<a href="${unsubscribeUrl}">Unsubscribe</a>`,
    ),
    attachments: [{ filename: 'banner.png', content: png(random), cid: 'banner' }],
    headers: {
      'List-Id': `<news.${domainOf(firm)}>`,
      'List-Unsubscribe': `<${unsubscribeUrl}>`,
      'List-Unsubscribe-Post': 'List-Unsubscribe=One-Click',
    },
  };
}

function marketing(context: KindContext): Draft {
  const { random } = context;
  const firm = random.pick(FIRMS);
  const site = `https://${domainOf(firm)}`;
  const percent = random.pick([10, 15, 20, 30, 50]);
  const goods = random.pick(['everything', 'your next order', 'the spring range']);
  const offer = `${percent}% off ${goods}`;
  const colour = pickColour(random);
  const button = `<a href="${site}/sale?utm_source=mail&amp;c=${randomToken(random)}" style="background:${colour};color:#fff;padding:12px 24px;text-decoration:none">Shop now</a>`;
  return {
    from: { name: firm, address: `offers@${domainOf(firm)}` },
    replyTo: `help@${domainOf(firm)}`,
    to: context.person(),
    subject: `${random.pick(['🎉', '⏰', '✨'])} ${offer}, ${random.pick(['this weekend only', 'until midnight', 'just for you'])}`,
    html: htmlPage(
      colour,
      offer,
      `<p>Our thanks for shopping with ${firm}.</p>\n<p>${button}</p>`,
      `<img src="${site}/open.gif?c=${randomToken(random)}" alt="" width="1" height="1">`,
    ),
    headers: { Precedence: 'bulk' },
  };
}

function spam(context: KindContext): Draft {
  const { random } = context;
  const domain = `${random.bytes(4).toString('hex')}.invalid`;
  const [name, subject, pitch] = random.pick([
    [
      'Prize Department',
      'YOU HAVE WON!!! Claim within 24 hours',
      'Your address was drawn for a prize of $2,500,000.',
    ],
    [
      'Dr. A. Barrister',
      'Urgent and confidential',
      'A late client of mine shares your surname and left no heir.',
    ],
    ['Watch Outlet', 'Re: re: lux.ury w4tches 95% OFF', 'Nobody will know the difference.'],
  ] as const);
  return {
    from: { name, address: `${random.bytes(3).toString('hex')}@${domain}` },
    to: 'undisclosed-recipients:;',
    bcc: context.person(),
    subject,
    html: `<center><font color="red" size="5">${pitch}</font><br><a href="http://${domain}/${randomToken(random)}">CLICK HERE</a></center>\n`,
    headers: { 'X-Spam-Flag': 'YES', 'X-Priority': '1' },
  };
}

function attachments({ random }: KindContext): Draft {
  const [from, to] = pickPeople(random, ENGLISH, 2) as [Address, Address];
  const number = random.integer(1000, 9999);
  const files = [
    {
      filename: `Invoice ${number}.pdf`,
      content: pdf([random.pick(FIRMS), `Invoice ${number}`, `Total: ${random.integer(20, 4000)}.00 EUR`]),
    },
    { filename: random.pick(['sales.csv', 'Umsätze.csv', '売上.csv']), content: csv(random) },
    { filename: 'sketch.png', content: png(random) },
    { filename: 'readings.bin', content: random.bytes(random.integer(2000, 200_000)) },
  ];
  return {
    from,
    to,
    subject: `Files for order ${number}`,
    text: `Hi ${to.name}\n\nHere is what you asked for. ${random.pick(ENGLISH.sentences)}\n\n${from.name}\n`,
    attachments: random.some(files, random.integer(1, 3)),
  };
}

function verification(context: KindContext): Draft {
  const { random } = context;
  const firm = random.pick(FIRMS);
  const code = random.integer(100_000, 999_999);
  const url = `https://${domainOf(firm)}/confirm?t=${randomToken(random)}`;
  const footer = 'If this was not you, you can ignore this message.';
  return {
    from: { name: firm, address: `no-reply@${domainOf(firm)}` },
    to: context.person(),
    subject: 'Confirm your address',
    text: `Your code is ${code}.\n\nOr open ${url}\n\n${footer}\n`,
    html: htmlPage(
      pickColour(random),
      'Confirm your address',
      `<p>Your code is <b>${code}</b>.</p>\n<p><a href="${url}">Confirm</a></p>`,
      footer,
    ),
  };
}

export const BUILT_IN_KINDS: readonly MailKind[] = [
  { name: 'conversation', weight: 4, make: conversation },
  { name: 'newsletter', weight: 2, make: newsletter },
  { name: 'marketing', weight: 2, make: marketing },
  { name: 'attachments', weight: 2, make: attachments },
  { name: 'verification', weight: 1, make: verification },
  { name: 'spam', weight: 1, make: spam },
];
