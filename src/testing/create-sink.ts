import { randomBytes } from 'node:crypto';
import { setMaxListeners } from 'node:events';
import { MailcaskError } from '../base/errors.js';
import { quoteValue } from '../base/query-value.js';
import { createMailView } from './mail-view.js';
import type { Sink, SinkBackend } from './types.js';

export function createSink(backend: SinkBackend): Sink {
  const closing = new AbortController();
  setMaxListeners(0, closing.signal);
  let closed: Promise<void> | undefined;
  const close = (): Promise<void> => {
    closing.abort(new MailcaskError('CLOSED', 'The sink has been closed'));
    return (closed ??= backend.close());
  };
  return {
    ...createMailView(backend, { query: '', description: '' }, closing.signal),
    // nodemailer writes into the options that it is given.
    get smtp() {
      return { ...backend.smtp };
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
        taken: new Set<string>(),
      };
      return {
        ...createMailView(backend, scope, closing.signal),
        address,
        fail: (rule) => backend.faults.add({ ...rule, to: address }),
      };
    },
    raw: (id) => backend.raw(id),
    attachment: (id, attachmentId) => backend.attachment(id, attachmentId),
    close,
    [Symbol.asyncDispose]: close,
  };
}
