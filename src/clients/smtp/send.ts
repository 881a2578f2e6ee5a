// Sends bytes to an SMTP server, for `sendmail` and `generate`. nodemailer's transports would rewrite an address
// such as `root`, so this uses the connection beneath them.
import SMTPConnection from 'nodemailer/lib/smtp-connection';
import { wrapError } from '../../base/errors.js';
import { hostAndPort } from '../../base/listen.js';
import type { ListenAddress } from '../../config/values.js';
import { envelopeFor } from './mail-parameters.js';

export interface SmtpSession {
  send(envelope: { from: string; to: string[] }, raw: Buffer): Promise<void>;
  close(): void;
}

export async function openSmtpSession({ host, port }: ListenAddress): Promise<SmtpSession> {
  const connection = new SMTPConnection({ host, port, ignoreTLS: true });
  // The connection reports some failures as events, and those fail the command that is under way.
  let failCommand: (error: unknown) => void = () => undefined;
  connection.on('error', (error: unknown) => failCommand(error));
  const runCommand = (start: (done: (error?: unknown) => void) => void): Promise<void> =>
    new Promise((resolve, reject) => {
      failCommand = (error) => {
        connection.close();
        reject(wrapError('SEND_FAILED', `Cannot send to ${hostAndPort(host, port)}`, error));
      };
      start((error) => (error ? failCommand(error) : resolve()));
    });

  await runCommand((done) => connection.connect(done));
  if (connection._socket) connection._socket.setNoDelay(true);
  return {
    send: (envelope, raw) =>
      runCommand((done) =>
        connection.send(envelopeFor(envelope, raw), raw, (error, info) =>
          done(error?.rejectedErrors?.[0] ?? error ?? info.rejectedErrors?.[0]),
        ),
      ),
    close: () => connection.quit(),
  };
}
