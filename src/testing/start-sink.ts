import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { makeScratchFolder, removeScratchSync } from '../base/scratch.js';
import type { CaskOptions } from '../cask/open-cask.js';
import { InlineIndexer } from '../cask/search/indexing/inline-indexer.js';
import { GivenConfig, badSetting } from '../config/load.js';
import { startServer } from '../server/start-server.js';
import { createSink } from './create-sink.js';
import { mailSourceOf } from './mail-view.js';
import { assertNodeGlobals } from './node-globals.js';
import type { Sink } from './types.js';

/** A test that ends in the middle of a send should not wait half a minute to close. */
const TEST_DEFAULTS = { smtp: { listen: 0, shutdownTimeout: '1s' }, http: { listen: 0 } };

export interface SinkOptions extends Omit<CaskOptions, 'tls'> {
  /**
   * With `true`, the sink offers STARTTLS with a new certificate whose key is only in memory, and `sink.smtp` has the
   * authority to trust. An object names certificate files, as in the config file.
   */
  tls?: boolean | CaskOptions['tls'];
}

/** Returns the config's `tls` group for the option, and throws if the option has neither of its forms. */
function tlsSettingsOf(tls: unknown): object | null | undefined {
  if (tls === undefined || typeof tls === 'boolean') return undefined;
  if (typeof tls === 'object') return tls;
  throw badSetting('tls', 'the options', 'expected true, false, or an object with cert and key');
}

/**
 * Starts a sink in this process: on free loopback ports, in a temporary folder, and silent. The options are the
 * config file's keys; variables and config files are not read. A folder given as `data` is kept.
 *
 * @example
 * await using sink = await startSink();
 * const inbox = sink.inbox();
 * await signUp(inbox.address, sink.smtp);
 * const mail = await inbox.waitFor({ subject: /confirm/i });
 */
export async function startSink({ registry, logger, tls, ...settings }: SinkOptions = {}): Promise<Sink> {
  assertNodeGlobals();
  const options = { ...settings, tls: tlsSettingsOf(tls) };
  const temporaryFolder =
    options.data === undefined ? makeScratchFolder(join(tmpdir(), 'mailcask-')) : undefined;
  const removeFolder = (): void => {
    if (temporaryFolder) removeScratchSync(temporaryFolder);
  };
  try {
    const given = await GivenConfig.read({ defaults: { ...TEST_DEFAULTS, data: temporaryFolder }, options });
    const server = await startServer(given, {
      registry,
      log: logger,
      InlineIndexer,
      isTemporary: temporaryFolder !== undefined,
      ownCertificate: tls === true ? 'throwaway' : undefined,
    });
    const { cask, faults, authority } = server;
    const trust = authority && { tls: { ca: authority.pem } };
    // The fault script is synchronous. A `Sink` gives promises, and so rejects where the script would throw.
    const asPromise = <Result>(action: () => Result): Promise<Result> => Promise.resolve().then(action);
    return createSink({
      smtp: { ...server.smtp, ...trust },
      smtps: server.smtps && { ...server.smtps, secure: true, ...trust },
      url: server.url,
      ...mailSourceOf(cask),
      raw: (id) => cask.raw(id),
      attachment: async (id, attachmentId) => buffer((await cask.attachment(id, attachmentId)).content),
      faults: {
        add: (rule) => asPromise(() => faults.add(rule)),
        list: () => asPromise(() => faults.list()),
        remove: (id) => asPromise(() => faults.remove(id)),
        clear: () => asPromise(() => faults.clear()),
      },
      close: () => server.close().finally(removeFolder),
    });
  } catch (error) {
    removeFolder();
    throw error;
  }
}
