// Builds the `Sink` that a test uses, with its inboxes, on a backend in this process or elsewhere.
import { randomBytes } from 'node:crypto';
import { setMaxListeners } from 'node:events';
import { MailcaskError } from '../base/errors.js';
import { quoteValue } from '../base/query-value.js';
import { recipientsOf } from '../message/derived-fields.js';
import type { Message } from '../message/types.js';
import { createMailView } from './mail-view.js';
import { comparableAddress } from './patterns.js';
import type { Sink, SinkBackend, SmtpOptions } from './types.js';

function copyOptions<Options extends SmtpOptions>(options: Options): Options {
  return options.tls ? { ...options, tls: { ...options.tls } } : { ...options };
}

export function createSink(backend: SinkBackend): Sink {
  const closing = new AbortController();
  setMaxListeners(0, closing.signal);
  const inboxFaultIds: string[] = [];
  let closed: Promise<void> | undefined;
  const close = (): Promise<void> => {
    closing.abort(new MailcaskError('CLOSED', 'The sink has been closed'));
    // A sink that keeps running would collect the inboxes' faults, so they are removed. A failure to remove them is
    // harmless, because a sink that has gone has no faults.
    closed ??= Promise.allSettled(inboxFaultIds.map((id) => backend.faults.remove(id))).then(() =>
      backend.close(),
    );
    return closed;
  };
  return {
    ...createMailView(backend, { query: '', description: '' }, closing.signal),
    // nodemailer writes into the options that it is given.
    get smtp() {
      return copyOptions(backend.smtp);
    },
    get smtps() {
      return backend.smtps && copyOptions(backend.smtps);
    },
    url: backend.url,
    faults: backend.faults,
    // RFC 2606 keeps .test from ever being a real domain.
    inbox(address = `${randomBytes(8).toString('hex')}@mailcask.test`) {
      if (!/^[^\s@*]+@[^\s@.]+(\.[^\s@.]+)+$/.test(address)) {
        throw new MailcaskError(
          'INVALID_ADDRESS',
          `An inbox needs a whole address such as ann@example.com, not "${address}"`,
        );
      }
      const scope = {
        query: `to:${quoteValue(address)}`,
        description: ` for ${address}`,
        takenIds: new Set<string>(),
        // The query alone is too wide: it also finds a To header whose recipient was refused, and folds accents.
        // `recipientsOf` also covers imported mail, which has no envelope.
        includes: (message: Message) =>
          recipientsOf(message).some(
            (recipient) => comparableAddress(recipient) === comparableAddress(address),
          ),
      };
      return {
        ...createMailView(backend, scope, closing.signal),
        address,
        async fail(rule) {
          const fault = await backend.faults.add({ ...rule, to: address });
          inboxFaultIds.push(fault.id);
          return fault;
        },
      };
    },
    raw: (id) => backend.raw(id),
    attachment: (id, attachmentId) => backend.attachment(id, attachmentId),
    close,
    [Symbol.asyncDispose]: close,
  };
}
