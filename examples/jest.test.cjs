// npx jest --rootDir examples jest.test.cjs
const { startSink } = require('mailcask');
const nodemailer = require('nodemailer');

let sink;

beforeAll(async () => {
  sink = await startSink();
});

afterAll(() => sink?.close());

// This function stands for your app.
function signUp(address) {
  return nodemailer.createTransport(sink.smtp).sendMail({
    from: 'app@example.com',
    to: address,
    subject: 'Confirm your address',
    html: '<p>Your code is <b>482913</b>.</p><a href="https://example.com/confirm">Confirm</a>',
  });
}

test('sign-up sends a link and a code', async () => {
  const inbox = sink.inbox();

  await signUp(inbox.address);

  const mail = await inbox.waitFor({ subject: /confirm/i });
  expect(mail.codes).toEqual(['482913']);
  expect(mail.links).toMatchObject([{ href: 'https://example.com/confirm' }]);
});

test('sign-up fails when the mail server refuses', async () => {
  const inbox = sink.inbox();
  await inbox.fail({ code: 451 });

  await expect(signUp(inbox.address)).rejects.toThrow('451');
  await inbox.expectNone();
});
