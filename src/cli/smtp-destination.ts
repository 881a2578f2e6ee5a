// Where `sendmail` and `generate` send to: a running sink, or with only a data folder named, straight into that.
import { reachable } from '../base/listen.js';
import { silentLog } from '../base/log.js';
import type { GivenConfig } from '../config/load.js';
import type { ListenAddress } from '../config/values.js';

export async function withDestination(
  given: GivenConfig,
  use: (address: ListenAddress) => Promise<void>,
): Promise<void> {
  if (given.originOf('smtp.listen') || !given.originOf('data'))
    return use(reachable(given.resolve().smtp.listen));

  // A listener of our own, so that both ways have the same limits and the same envelope.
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
