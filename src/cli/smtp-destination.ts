// Decides where `sendmail` and `generate` send their mail.
import { reachableAddress } from '../base/listen.js';
import { silentLog } from '../base/log.js';
import type { GivenConfig } from '../config/load.js';
import type { ListenAddress } from '../config/values.js';

/**
 * Calls `use` with an SMTP address. That is the address of a running server, unless the user named a data folder and
 * no address. In that case the mail goes straight into the folder.
 */
export async function withSmtpDestination(
  given: GivenConfig,
  use: (address: ListenAddress) => Promise<void>,
): Promise<void> {
  const namesOnlyFolder = !given.originOf('smtp.listen') && given.originOf('data');
  if (namesOnlyFolder) return withTemporaryListener(given, use);
  return use(reachableAddress(given.resolve().smtp.listen));
}

/** Listens on a free port for the data folder, so that the mail gets the same limits and envelope as from a server. */
async function withTemporaryListener(
  given: GivenConfig,
  use: (address: ListenAddress) => Promise<void>,
): Promise<void> {
  const [{ openDataFolder }, { listenForSmtp }, { FaultScript }, { Policy }] = await Promise.all([
    import('../cask/open-folder.js'),
    import('../server/smtp/listener.js'),
    import('../server/smtp/fault-script.js'),
    import('../server/smtp/policy.js'),
  ]);
  const folder = await openDataFolder(given, { role: 'writer', via: 'cli' });
  try {
    const config = { ...folder.config.smtp, listen: { host: '127.0.0.1', port: 0 } };
    const listener = await listenForSmtp({
      config,
      writer: folder.writer,
      policy: new Policy(),
      faults: new FaultScript(false),
      log: silentLog,
    });
    await use({ ...config.listen, port: listener.address.port }).finally(() => listener.close());
  } finally {
    await folder.close();
  }
}
