import type { VNode } from 'preact';
import { CopyButton } from './copy-button.js';

/** Shows how to send a first message. It takes the place of the list while there is no mail. */
export function Welcome({ smtpPort }: { smtpPort: number }): VNode {
  const host = location.hostname;
  const examples = {
    'From a terminal': `printf 'Subject: Hello\\r\\n\\r\\nIt works.\\r\\n' |\n  curl smtp://${host}:${smtpPort} -T - \\\n  --mail-from me@example.com --mail-rcpt you@example.com`,
    'From Node': `nodemailer.createTransport({ host: '${host}', port: ${smtpPort} })`,
    'Sample mail': `mailcask generate --smtp ${host}:${smtpPort}`,
  };
  return (
    <section class="welcome">
      <span class="logo" />
      <h2>Waiting for your first message</h2>
      <p class="quiet">
        Point your app at <code>{`${host}:${smtpPort}`}</code>. Any address works, with any or no login. Mail
        appears here as it arrives.
      </p>
      {Object.entries(examples).map(([title, command]) => (
        <div class="card">
          <div class="spread">
            <h3>{title}</h3>
            <CopyButton text={command} />
          </div>
          <pre>{command}</pre>
        </div>
      ))}
    </section>
  );
}
