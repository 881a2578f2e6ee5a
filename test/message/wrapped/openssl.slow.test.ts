import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { buffer } from 'node:stream/consumers';
import { expect } from 'vitest';
import { overviewOf } from '../../../src/message/overview.js';
import { scratch, sinkWith } from '../../support/sink.js';
import { testWith } from '../../support/tools.js';
import { file, mixed, multipart, plain, read, smime } from '../../support/wrapped-mail.js';

const test = testWith('openssl');
const SIGN = 'cms -sign -nodetach -signer cert.pem -inkey key.pem';

/** Returns a function that runs openssl in a folder with a new key and its certificate. */
function opensslWithKey() {
  const cwd = scratch();
  const openssl = (command, input = '') =>
    execFileSync('openssl', command.split(' '), { cwd, input, maxBuffer: 2 ** 27, stdio: 'pipe' });
  openssl('req -x509 -newkey rsa:2048 -nodes -subj /CN=Test -keyout key.pem -out cert.pem');
  return openssl;
}

for (const command of [SIGN, `${SIGN} -stream`, SIGN.replace('cms', 'smime')])
  test(`large mail from "${command}" is read`, async () => {
    const scan = randomBytes(5 * 2 ** 20);
    const message = await read(opensslWithKey()(command, mixed(plain('Grüße'), file('scan.bin', scan))));
    expect(message).toMatchObject({ text: 'Grüße', names: ['smime.p7m', 'scan.bin'], complete: true });
    expect(message.files['scan.bin'].equals(scan)).toBe(true);
  });

test('signed text without a header is shown, and certificates alone hide nothing', async () => {
  const openssl = opensslWithKey();
  expect((await read(openssl(SIGN, 'Just a line\n'))).text).toBe('Just a line\n');
  const certificates = smime(openssl('crl2pkcs7 -nocrl -certfile cert.pem -outform DER'));
  expect(await read(certificates)).toMatchObject({
    text: '',
    warnings: '',
    complete: true,
    unwrapped: false,
  });
});

for (const cipher of ['-aes256', '-aes256 -stream', '-aes-128-gcm'])
  test(`mail that is encrypted with ${cipher} says so`, async () => {
    const sink = await sinkWith();
    const raw = opensslWithKey()(`cms -encrypt ${cipher} cert.pem`, plain('Secret'));
    const message = await sink.cask.get(await sink.send({ raw }));
    expect(overviewOf(message)).toContainEqual(['Warning', expect.stringContaining('encrypted with S/MIME')]);
    expect((await read(raw)).complete).toBe(false);
  });

test('a server finds signed mail, downloads its files and shows its inline images', async () => {
  const sink = await sinkWith();
  const html = 'Content-Type: text/html\r\n\r\n<p>Boathouse</p><img src="cid:logo">';
  const image = `Content-ID: <logo>\r\n${file('logo.png', 'pixels', 'image/png')}`;
  const content = mixed(multipart('related', [html, image]), file('costs.csv', 'gutter'));
  const id = await sink.send({ raw: opensslWithKey()(`${SIGN} -subject Lease`, content) });
  expect(await sink.subjects('boathouse gutter filename:costs.csv')).toEqual(['Lease']);
  expect(String(await buffer((await sink.cask.attachment(id, '3')).content))).toBe('gutter');
  const page = await fetch(`${sink.url}/v1/messages/${id}/html`);
  expect(await page.text()).toContain(`data:image/png;base64,${btoa('pixels')}`);
});
