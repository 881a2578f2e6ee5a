// Lists the people, firms and sentences of generated mail. All domains are reserved ones (RFC 2606).
import type { Random } from '../../base/random.js';
import type { Address } from '../../message/types.js';

export interface Language {
  /** Each person is a display name and the local part of an address. */
  people: readonly (readonly [string, string])[];
  topics: readonly string[];
  greeting: string;
  sentences: readonly string[];
  farewell: string;
}

export const ENGLISH: Language = {
  people: [
    ['Priya Raman', 'priya.raman'],
    ['Tom Whitlock', 'tom'],
    ['Grace Okafor', 'g.okafor'],
    ['Daniel Reyes', 'dreyes'],
    ["Niamh O'Brien", 'niamh'],
    ['Lee, Morgan', 'morgan.lee'],
    ['Sam Patel', 'sam+work'],
    ['Hannah Brooks', 'hbrooks'],
  ],
  topics: [
    'Budget for next quarter',
    'Lunch on Thursday?',
    'Draft contract',
    'Release checklist',
    'Office move',
    'Interview feedback',
    'Supplier delay',
    'Notes from the workshop',
  ],
  greeting: 'Hi',
  sentences: [
    'I have gone through the figures and they look right to me.',
    'Could you have a look before the end of the week?',
    'The supplier says the parts will be two days late.',
    'I moved our meeting to the small room on the third floor.',
    'That works for me, as long as we finish by four.',
    'From what I can see, nothing has changed since Monday.',
    'We still need a decision on the second option.',
    'Sorry for the slow answer, I was travelling.',
    'Legal had one small remark about the notice period.',
    'Let me know if you would rather talk it through on the phone.',
    'The customer was happy with the demo and asked for a quote.',
    'I will send the updated plan tomorrow morning.',
  ],
  farewell: 'Best,',
};

const OTHER_LANGUAGES: readonly Language[] = [
  {
    people: [
      ['Jürgen Weiß', 'juergen.weiss'],
      ['Käthe Möller', 'k.moeller'],
      ['Özlem Yıldız', 'oezlem'],
    ],
    topics: ['Überweisung für März', 'Angebot für die Büromöbel', 'Termin nächste Woche'],
    greeting: 'Hallo',
    sentences: [
      'Die Überweisung ist heute rausgegangen.',
      'Könntest du das Angebot bis Freitag prüfen?',
      'Die Lieferung verzögert sich leider um zwei Tage.',
      'Der Termin am Dienstag passt mir gut.',
    ],
    farewell: 'Viele Grüße',
  },
  {
    people: [
      ['Hélène Lefèvre', 'helene'],
      ['François Girard', 'f.girard'],
      ['Inès Benoît', 'ines.benoit'],
    ],
    topics: ['Devis révisé', 'Réunion de rentrée', 'Congés d’été'],
    greeting: 'Bonjour',
    sentences: [
      'Le devis révisé s’élève à 1 240 €.',
      'Peux-tu me répondre avant jeudi ?',
      'La réunion est déplacée à quatorze heures.',
      'Merci d’avoir relu le document.',
    ],
    farewell: 'Bien à toi,',
  },
  {
    people: [
      ['Ольга Смирнова', 'olga'],
      ['Дмитрий Ковалёв', 'd.kovalev'],
      ['Анна Белова', 'belova'],
    ],
    topics: ['Отчёт за квартал', 'Встреча в пятницу', 'Новый договор'],
    greeting: 'Здравствуйте,',
    sentences: [
      'Отчёт уже почти готов.',
      'Давайте перенесём встречу на пятницу.',
      'Посмотрите, пожалуйста, новый договор.',
      'Поставка задерживается на два дня.',
    ],
    farewell: 'С уважением,',
  },
  {
    people: [
      ['佐藤 美咲', 'misaki.sato'],
      ['高橋 健', 'takahashi'],
      ['中村 葵', 'aoi'],
    ],
    topics: ['請求書の送付', '来週の打ち合わせ', '見積もりのご確認'],
    greeting: 'こんにちは、',
    sentences: [
      '請求書を本日お送りしました。',
      '来週の火曜日はいかがでしょうか。',
      '資料をご確認ください。',
      '納品が二日ほど遅れる見込みです。',
    ],
    farewell: 'よろしくお願いいたします。',
  },
  {
    people: [
      ['王芳', 'wang.fang'],
      ['李明', 'liming'],
      ['陈静', 'chen.jing'],
    ],
    topics: ['下周的会议安排', '合同修改意见', '季度报告'],
    greeting: '你好，',
    sentences: [
      '会议改到下周三上午十点。',
      '合同我已经看过了，没有问题。',
      '请在周五之前回复。',
      '货物预计三天内送到。',
    ],
    farewell: '谢谢！',
  },
  {
    people: [
      ['ليلى حداد', 'layla'],
      ['عمر منصور', 'omar.mansour'],
      ['سارة خليل', 'sara'],
    ],
    topics: ['موعد الاجتماع', 'التقرير الشهري', 'عرض السعر'],
    greeting: 'مرحبا',
    sentences: [
      'تم تأجيل الاجتماع إلى يوم الخميس.',
      'أرجو مراجعة التقرير قبل نهاية الأسبوع.',
      'وصلت الشحنة صباح اليوم.',
      'شكرا على ردك السريع.',
    ],
    farewell: 'مع التحية،',
  },
];

export const FIRMS = [
  'Northwind Cycles',
  'Lantern Books',
  'Harbour Coffee',
  'Fernleaf Garden',
  'Bluebird Travel',
];

const SHARE_OF_ENGLISH = 0.6;
const TOP_LEVEL_DOMAINS = ['com', 'org', 'net'];

export const pickLanguage = (random: Random): Language =>
  random.chance(SHARE_OF_ENGLISH) ? ENGLISH : random.pick(OTHER_LANGUAGES);

/** Returns `count` different people. The same person has the same address in every message. */
export function pickPeople(random: Random, language: Language, count: number): Address[] {
  return random.some(language.people, count).map(([name, local]) => {
    const topLevelDomain = TOP_LEVEL_DOMAINS[local.length % TOP_LEVEL_DOMAINS.length] ?? '';
    return { name, address: `${local}@example.${topLevelDomain}` };
  });
}

export const domainOf = (firm: string): string => `${firm.toLowerCase().replace(' ', '-')}.example`;
