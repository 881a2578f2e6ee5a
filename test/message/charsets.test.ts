import iconv from 'iconv-lite';
import { describe, expect, test } from 'vitest';
import { parseMessage } from '../../src/message/parse.js';

const read = async (...parts) => {
  const parsed = await parseMessage(Buffer.concat(parts.map((part) => Buffer.from(part))));
  return { ...parsed.summary, ...parsed.content() };
};

const RUSSIAN =
  'Здравствуйте! Ваш заказ принят и будет отправлен завтра утром. Спасибо, что выбрали наш магазин.';
const JAPANESE =
  'ご注文ありがとうございます。商品は明日の午前中に発送いたしますので、しばらくお待ちください。';
const SAMPLES = [
  [
    'windows-1252',
    'Grüße aus Köln',
    'Die Größe der Lieferung beträgt 5 m³ – „schön“, für 20 €. A informação está disponível.',
  ],
  ['windows-1251', 'Ваш заказ готов', RUSSIAN],
  ['koi8-r', 'Ваш заказ готов', RUSSIAN],
  ['gbk', '订单已经发出', '您好，您的订单已经发出，预计三天之内送到。如果还有问题，请联系我们的客服。'],
  ['big5', '訂單已經寄出', '您好，您的訂單已經寄出，預計三天之內送到。如果還有問題，請聯絡我們的客服。'],
  [
    'euc-kr',
    '주문 확인 안내',
    '안녕하세요. 주문하신 상품은 내일 오전에 발송될 예정입니다. 이용해 주셔서 감사합니다.',
  ],
  ['shift_jis', 'ご注文の確認', JAPANESE],
  ['euc-jp', 'ご注文の確認', JAPANESE],
];
const ONLY_IN_LONGER_TEXT = [
  ['cp866', '', RUSSIAN],
  ['windows-874', '', 'สวัสดีครับ คำสั่งซื้อของคุณจะถูกจัดส่งในเช้าวันพรุ่งนี้ ขอบคุณที่ใช้บริการของเรา'],
  [
    'windows-1255',
    '',
    'שלום רב, ההזמנה שלך תישלח מחר בבוקר ותגיע אליך בתוך שלושה ימים. תודה שבחרת בנו ויום טוב.',
  ],
  [
    'iso-8859-7',
    '',
    'Καλημέρα σας, η παραγγελία σας θα σταλεί αύριο το πρωί και θα είναι στο σπίτι σας σε τρεις ημέρες.',
  ],
  [
    'iso-8859-2',
    '',
    'Dzień dobry, przesyłka została dziś wysłana i będzie u Państwa w ciągu trzech dni. Dziękujemy za złożenie zamówienia w naszym sklepie.',
  ],
  [
    'windows-1254',
    '',
    'Merhaba, siparişiniz yarın sabah kargoya verilecektir. Bizi tercih ettiğiniz için teşekkür eder, iyi günler dileriz.',
  ],
];

describe.for([...SAMPLES, ...ONLY_IN_LONGER_TEXT])('text in %s', ([charset, subject, text]) => {
  test.for([
    '',
    '; charset=us-ascii',
    '; charset=utf-8',
    '; charset=no-such-thing',
    ...(charset === 'windows-1252' ? [] : ['; charset=iso-8859-1']),
    `; charset=${charset}`,
  ])('is read under text/plain%s', async (parameter) => {
    const message = await read(
      iconv.encode(`Subject: ${subject}\r\nContent-Type: text/plain${parameter}\r\n\r\n${text}`, charset),
    );
    expect(message).toMatchObject({ subject, text });
    expect(message.warnings.some((warning) => warning.startsWith('The text'))).toBe(
      !parameter.includes(charset),
    );
  });
});

test.for(SAMPLES)('a short subject in %s is read with no body to go by', async ([charset, subject]) => {
  const bytes = iconv.encode(subject, charset);
  expect((await read('Subject: ', bytes, '\r\n\r\nHi')).subject).toBe(subject);
  expect((await read(`Subject: =?utf-8?B?${bytes.toString('base64')}?=\r\n\r\nHi`)).subject).toBe(subject);
});

test.for([
  ['iso-8859-1', 'utf-8', 'Grüße – €'],
  [
    'iso-8859-1',
    'windows-1252',
    'Kære Søren, vi har modtaget din ordre og sender den før søndag. Hvis du har spørgsmål, så hører vi gerne fra dig.',
  ],
  [
    'iso-8859-1',
    'windows-1252',
    'Góðan daginn, við höfum móttekið pöntunina þína og hún verður send á morgun. Takk fyrir viðskiptin og hafðu það gott.',
  ],
  ['gb2312', 'utf-8', SAMPLES[3][2]],
  ['iso-8859-1', 'gbk', SAMPLES[3][2]],
  ['gb2312', 'big5', SAMPLES[4][2]],
  ['iso-8859-1', 'windows-1251', RUSSIAN],
  ['koi8-r', 'windows-1251', RUSSIAN],
  ['iso-2022-jp', 'shift_jis', JAPANESE],
  ['utf-16', 'utf-8', 'Plain after all'],
  ['utf-16', 'utf-16', 'Wide ✓'],
  ['UTF-7', 'utf-7', 'Grüße ✓'],
  ['ks_c_5601-1987', 'cp949', '똠방각하'],
  ['iso-8859-1', 'windows-1252', 'ÀÉÎÕÜ »»»» ÇÃO ÇÕES ©®™'],
])('declared as %s and written in %s', async ([declared, charset, text]) => {
  expect(
    (await read(`Content-Type: text/plain; charset="${declared}"\r\n\r\n`, iconv.encode(text, charset))).text,
  ).toBe(text);
});

test('the escape charsets are read, declared or not', async () => {
  expect(await read('Subject: \x1b$BF|K\\\x1b(B\r\n\r\n\x1b$BF|K\\8l\x1b(B')).toMatchObject({
    subject: '日本',
    text: '日本語',
  });
  expect((await read('Content-Type: text/plain; charset=iso-2022-kr\r\n\r\n\x1b$)C\x0eGQ1[\x0f!')).text).toBe(
    '한글!',
  );
});

test('UTF-8 with a Western footer keeps both', async () => {
  expect(
    (await read('Subject: x\r\n\r\nGrüße, schöne Äpfel\r\n', Buffer.from('\xa9 List', 'latin1'))).text,
  ).toBe('Grüße, schöne Äpfel\n© List');
});

test('raw bytes and encoded words are read in names and file names', async () => {
  const message = await read(
    iconv.encode('From: Jörg <j@example.com>\r\n', 'latin1'),
    'To: =?utf-8?Q?Doe=2C_=3Cboss=40example=2Ecom=3E?= <real@example.com>, voilà <v@example.com>, root, <a b@example.com>\r\n',
    'Subject: voilà\r\nContent-Type: multipart/mixed; boundary=b\r\n\r\n',
    iconv.encode('--b\r\nContent-Disposition: attachment; filename="été.txt"\r\n\r\n1\r\n', 'latin1'),
    "--b\r\nContent-Disposition: attachment; filename*=utf-8''caf%E9.txt\r\n\r\n2\r\n",
    '--b\r\nContent-Type: image/png; name="=?iso-8859-1?Q?=FC?=.png"\r\n\r\n3\r\n--b--',
  );
  expect(message).toMatchObject({
    subject: 'voilà',
    from: { name: 'Jörg' },
    to: [
      { name: 'Doe, <boss@example.com>', address: 'real@example.com' },
      { name: 'voilà' },
      { name: '', address: 'root' },
      { address: '"a b"@example.com' },
    ],
    attachments: [{ filename: 'été.txt' }, { filename: 'café.txt' }, { filename: 'ü.png' }],
  });
});

test.for([
  ...['你好', '会议', '测试', '发票', '合同', '密码', '欢迎', '订单', '工程部', '年度报告'].map((text) => [
    'gbk',
    text,
  ]),
  ...['안녕', '회의', '안내', '검토', '제품', '견적서', '감사합니다', '김민수', '공지', '새 소식'].map(
    (text) => ['euc-kr', text],
  ),
])('a few characters in %s are read without a charset: %s', async ([charset, text]) => {
  const bytes = iconv.encode(text, charset);
  expect((await read('Subject: ', bytes, '\r\n\r\nHi')).subject).toBe(text);
  expect((await read('Subject: Hi\r\n\r\n', bytes)).text).toBe(text);
});
