// The application that the examples test: a sign-up form that mails a link and a code.
import { randomInt, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import nodemailer from 'nodemailer';

const FORM =
  '<form action="/sign-up"><label>Email <input name="email"></label><button>Sign up</button></form>';

export async function startApp(smtp) {
  const mailer = nodemailer.createTransport(smtp);
  const tokens = new Set();

  async function signUp(email) {
    const token = randomUUID();
    tokens.add(token);
    await mailer.sendMail({
      from: 'app@example.com',
      to: email,
      subject: 'Confirm your address',
      html: `<p>Your code is <b>${randomInt(100_000, 999_999)}</b>.</p><a href="${url}/confirm?token=${token}">Confirm</a>`,
    });
    return 'Check your inbox';
  }

  const server = createServer(async (request, response) => {
    const { pathname, searchParams } = new URL(request.url, url);
    response.setHeader('content-type', 'text/html');
    if (pathname === '/sign-up')
      response.end(await signUp(searchParams.get('email')).catch(() => 'Try again later'));
    else response.end(tokens.has(searchParams.get('token')) ? 'Welcome' : FORM);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const url = `http://127.0.0.1:${server.address().port}`;
  return {
    url,
    close() {
      server.close();
      server.closeAllConnections();
    },
  };
}
