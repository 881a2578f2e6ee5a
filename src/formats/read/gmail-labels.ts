// Reads the field X-Gmail-Labels of Google Takeout, which names Gmail's own labels in the user's language.
import { fold } from '../../base/fold.js';

/**
 * Takeout lists these among the labels, but they are states and do not become tags. Each row has one language's words
 * for Unread, and then those for Inbox, Opened and Archived.
 */
const TRANSLATED_STATES = Object.values({
  ar: ['غير مقروءة, غير مقروء, غير المقروءة', 'البريد الوارد, تم فتحها, مفتوحة, مؤرشفة, تمت أرشفتها'],
  bg: ['Непрочетени, Непрочетено', 'Входяща поща, Отворени, Отворено, Архивирани, Архивирано'],
  ca: ['No llegits, No llegit', "Safata d'entrada, Oberts, Obert, Arxivats, Arxivat"],
  cs: ['Nepřečtené, Nepřečteno', 'Doručené, Doručená pošta, Otevřené, Otevřeno, Archivované, Archivováno'],
  da: ['Ulæste, Ulæst', 'Indbakke, Åbnet, Åbnede, Arkiveret, Arkiverede'],
  de: ['Ungelesen', 'Posteingang, Geöffnet, Archiviert'],
  el: ['Μη αναγνωσμένα', 'Εισερχόμενα, Ανοιγμένα, Αρχειοθετημένα'],
  es: ['No leídos, No leído', 'Recibidos, Bandeja de entrada, Abiertos, Abierto, Archivados, Archivado'],
  fi: ['Lukemattomat, Lukematon', 'Postilaatikko, Saapuneet, Avattu, Avatut, Arkistoitu, Arkistoidut'],
  fr: ['Non lus, Non lu', 'Boîte de réception, Ouvert, Ouverts, Archivés, Archivé, Messages archivés'],
  he: ['לא נקראו, לא נקרא', 'דואר נכנס, תיבת דואר נכנס, נפתחו, נפתח, בארכיון'],
  hr: ['Nepročitano', 'Pristigla pošta, Otvoreno, Arhivirano'],
  hu: ['Olvasatlan', 'Beérkező levelek, Megnyitott, Megnyitva, Archivált, Archiválva'],
  id: ['Belum dibaca', 'Kotak Masuk, Dibuka, Diarsipkan'],
  it: ['Da leggere, Non letti, Non letto', 'Posta in arrivo, Aperti, Aperto, Archiviati, Archiviato'],
  ja: ['未読', '受信トレイ, 開封済み, アーカイブ済み'],
  ko: ['읽지않음, 읽지 않음', '받은편지함, 열림, 열어봄, 보관됨, 보관처리됨'],
  nb: ['Ulest, Uleste', 'Innboks, Åpnet, Arkivert'],
  nl: ['Ongelezen', 'Inbox, Postvak IN, Geopend, Gearchiveerd'],
  pl: ['Nieprzeczytane', 'Odebrane, Otwarte, Zarchiwizowane'],
  pt: [
    'Não lida, Não lidas, Não lido, Não lidos',
    'Caixa de entrada, Aberta, Abertas, Aberto, Abertos, Arquivada, Arquivadas, Arquivado, Arquivados',
  ],
  ro: ['Necitite', 'Mesaje primite, Deschise, Arhivate'],
  ru: ['Непрочитанные, Непрочитанное', 'Входящие, Открытые, Открыто, Архивированные, В архиве'],
  sk: ['Neprečítané', 'Doručené, Doručená pošta, Otvorené, Archivované'],
  sv: ['Olästa, Oläst', 'Inkorgen, Inkorg, Öppnade, Öppnat, Öppnad, Arkiverade, Arkiverat, Arkiverad'],
  th: ['ยังไม่อ่าน, ยังไม่ได้อ่าน', 'กล่องจดหมาย, เปิดแล้ว, เก็บถาวรแล้ว'],
  tr: ['Okunmamış, Okunmadı', 'Gelen Kutusu, Açıldı, Açılmış, Arşivlendi, Arşivlenmiş'],
  uk: ['Непрочитані', 'Вхідні, Відкриті, Відкрито, Заархівовані, Заархівовано'],
  vi: ['Chưa đọc', 'Hộp thư đến, Đã mở, Đã lưu trữ'],
  'zh-Hans': ['未读', '收件箱, 已打开, 已归档'],
  'zh-Hant': ['未讀取, 未讀, 未讀郵件', '收件匣, 已開啟, 已封存'],
} satisfies Record<string, [string, string]>).map(([unread, others]) => ({
  unread: new Set(fold(unread).split(', ')),
  all: new Set(fold(`${unread}, ${others}`).split(', ')),
}));

const ENGLISH_STATE = /^(inbox|opened|unread|archived)$/;
/** These labels show that an account is in English. Inbox does not, because other languages use the word too. */
const ENGLISH_LABEL = /^(opened|unread|archived|sent|starred|drafts?|trash|category .*)$/;

/** Returns what the labels say about a message, or undefined if it has none. */
export function readGmailLabels(field: string): { read: boolean; tags: string[] } | undefined {
  const labels = splitLabels(field);
  if (labels.length === 0) return undefined;
  const names = labels.map(fold);
  const language = languageOf(names);
  const isState = (name: string): boolean => ENGLISH_STATE.test(name) || language?.all.has(name) === true;
  return {
    read: !names.some((name) => name === 'unread' || language?.unread.has(name)),
    tags: labels.filter((label) => !isState(fold(label))),
  };
}

/**
 * Returns the states of the language that explains the most labels, or undefined for English. Only one language
 * counts, so that a user's own label is kept if it happens to name a state in another.
 */
function languageOf(names: readonly string[]): (typeof TRANSLATED_STATES)[number] | undefined {
  let best;
  let bestCount = names.filter((name) => ENGLISH_LABEL.test(name)).length;
  const hasEnglishInbox = names.includes('inbox');
  for (const language of TRANSLATED_STATES) {
    const count = names.filter((name) => language.all.has(name)).length;
    if (count <= bestCount || (hasEnglishInbox && !language.all.has('inbox'))) continue;
    best = language;
    bestCount = count;
  }
  return best;
}

/** Splits a list of labels at its commas. A label may be in quotes, and may have backslash escapes. */
function splitLabels(text: string): string[] {
  const labels = text.match(/(?:"(?:\\.|[^"\\])*"|[^,])+/g) ?? [];
  return labels.map((label) => {
    const unquoted = label.trim().replace(/^"(.*)"$/, '$1');
    return unquoted.replace(/\\(["\\])/g, '$1');
  });
}
