// This file holds the words that tell a one-time code from other numbers, in the languages that Mailcask knows.

/** Joins lists of patterns that are separated by white space. In a pattern, `_` stands for a space. */
function anyOf(...lists: string[]): string {
  const patterns = lists.flatMap((list) => list.trim().split(/\s+/));
  return `(?:${patterns.join('|').replaceAll('_', ' ').normalize('NFKC')})`;
}

/** `\b` knows only ASCII. Scripts without spaces have no word boundaries, so their letters are left out here. */
const LETTER = '[a-zà-žа-яёії]';
const wholeWords = (list: string): string => `(?<!${LETTER})${anyOf(list)}(?!${LETTER})`.replaceAll(' ', '_');

/** These name a code. Most may end a compound, as in `Bestätigungscode`. */
export const CODE_WORD = new RegExp(
  anyOf(
    `${anyOf(`(?<!en|de|uni|bar|low-|no-)code k[oóô]d(?:e[nt]?|u|em|as|s|ą|a|ja|ot|unuz|un|om|i)? kood(?:i|in|isi|ia)? c[oó]digo codice
      passwor[dt] kennwort wachtwoord lösenord passord salasana(?:si)?`).replaceAll(' ', '_')}(?!${LETTER})`,
    wholeWords(`otp pin m?tan token passphrase cod(?:ul|i)? clave chave contraseña senha mot_de_passe has[łl]o heslo jelsz(?:[oó]|av)[a-zá]*
      şifre(?:niz)? parola mã sandi kóði msimbo код(?:а|ом|ът|у)? (?:access|security|login|sign-in|verification|activation|recovery|unlock|one-time)_(?:key|number)`),
    `пароль κωδικ 验证码 驗證碼 校验码 动态码 确认码 確認碼 认证码 認證碼 安全码 取件码 密码 密碼 代码 コード パスワード 確認番号 認証番号 暗証番号
     인증_?번호 코드 비밀번호 رمز كود کد קוד סיסמ कोड ओटीपी কোড รหัส குறியீ కోడ్ കോഡ് ಕೋಡ್ કોડ კოდ կոդ کوڈ`,
  ),
  'gi',
);

/** These say what a code is for, but also stand in much mail that has none. */
export const PURPOSE_WORD = new RegExp(
  anyOf(
    wholeWords(`2fa mfa one-time two-factor (?:log|sign)[-_]?in`),
    'v[eé]rif[a-zé]* authenti[a-z]* einmal подтвержд 認証 验证 驗證 인증',
  ),
  'gi',
);

/** These ask the reader to type or confirm something. They are so common that they count only within a sentence. */
export const ACTION_WORD = new RegExp(
  anyOf(
    wholeWords(`enter type input paste digits? eingeben geben_sie gib saisissez entrez introduce ingres[ae] digite insira
      inserisci vul voer wpisz zadejte ange indtast syötä girin введите введіть masukkan nhập d[ií]gitos chiffres`),
    'confirm(?!ation|ed) bestätige bevestig(?!ing) conferm potwierd potvr bekr[äæe]ft vahvist doğrula thibitish 输入 輸入 入力 입력 请凭',
  ),
  'gi',
);

/** This matches a code word, with the word beside it, that names another kind of code. */
export const OTHER_CODE = new RegExp(
  anyOf(
    String.raw`\b${anyOf(`zip postal post area country dialling promo promotion promotional coupon discount voucher offer
      referral bic gift error status exit return response source sort swift bank tax product item dress qr bar tracking
      article shipment fare fare_basis
      gutschein rabatt aktions fehler kortings`)}[_-]?[ck]od(?:es?)?`,
    `(?:code|c[oó]digo|codice|kod)_(?:d[ei]_|d['’])?(?:postale?|promo[a-z]* réduction desc[uo]e?nto sconto erreur error
      rabatowy pocztowy article artículo articolo produit produc?to prodotto suivi seguimiento rastre[a-z]+)`.replace(
      /\s+/g,
      '|',
    ),
    '(?:off|failed|exited)_with_(?:the_)?code code(?=_[^_]{4,20}_(?:at_checkout|for_\\d+%|to_save))',
    'code_(?:review|of_conduct) lines_of_code промо-?код код_(?:ошибки|товара) (?:クーポン|エラー|商品)コード (?:错误|商品)代码',
  ),
  'gi',
);

const OTHER_THINGS = anyOf(
  wholeWords(`order invoice ticket case account customer member user reference ref booking reservation parcel tracking
    request transaction receipt card ending(?:_in|_with)? id flight tel phone mobile fax call hotline suite box room
    apartment company vat hrb ext section version build commit batch bug rfc iso copyright usd eur gbp inr chf rs
    bestellung rechnung konto auftrag buchung telefon plz postleitzahl commande facture compte dossier client
    pedido factura cuenta conta reserva ordine fattura bestelling zamówieni[ae] sipariş заказа? сч[её]та?`),
  String.raw`(?:bestell|kunden|rechnungs|konto|auftrags|buchungs|order|klant|kund)-?(?:nummer|nr)
    订单号? 訂單(?:編號)? 尾号 注文番号 会員番号 주문_?번호 © \(c\) 〒`,
);
const LABEL = `${OTHER_THINGS}(?: (?:number|no|nr|n°|id|us at|us on))?(?: is| lautet)?[ :.#]*`;
/** This matches the words just before a number that is not a one-time code, or a line of them above it. */
export const OTHER_NUMBER_LABEL = new RegExp(`${LABEL}$|\\n${LABEL}\\n+$`, 'i');

/** This matches the word just after a quantity or a time of day. */
export const UNIT = new RegExp(
  `^ ?${anyOf(
    wholeWords(`seconds minutes hours days hrs utc gmt points tokens users files lines bytes [kmg]b
      usd eur gbp chf руб`),
    '円 元 원 年',
  )}`,
  'i',
);

/** This matches the words just after the number of a house. */
export const STREET = /^ ?(?:[a-z]+ ){1,2}(?:street|st|road|rd|avenue|ave|blvd|parkway|drive|lane)\b/i;

/** This matches the words after a code that is no longer good. */
export const HAS_EXPIRED =
  /^ (?:has expired|(?:is|was) (?:no longer|not|invalid|expired)|ist abgelaufen|a expiré)/i;

const IS = anyOf(
  wholeWords(
    'is ist lautet est(?:_le)? es è é este (?<=(?:kod|hasło)[^.]{0,30})to je är er on yra adalah là είναι',
  ),
  'は 是 为 為 는 은 هو הוא คือ',
);
/** This matches the end of words that present a value, as in `Your code is` or `Code:`. */
export const PRESENTS_VALUE = new RegExp(`(?:${IS}|:| -)[\\s"'“«「【[(]*$`, 'i');
/** This matches the text after a number that another value is presented for, as after `551209` in `551209 is 8304`. */
export const VALUE_FOLLOWS = new RegExp(`^\\)? ?(?:${IS}:?|:)\\s*[a-z]{0,4}-?\\d`, 'i');
/** This matches the text after a value that the sentence starts with, as in `482913 is your code`. */
export const NAMES_VALUE = new RegExp(`^ ?(?:${IS}|as |- )`, 'i');
