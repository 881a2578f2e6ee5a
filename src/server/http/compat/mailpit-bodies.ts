// Mailpit gives a body with the line ends that it was sent with, where the rest of Mailcask ends every line in LF.
import type { FrontEndCask } from '../../../cask/front-end-cask.js';
import type { FullMessage } from '../../../message/types.js';

export async function readBodiesAsSent(
  cask: FrontEndCask,
  message: FullMessage,
): Promise<{ text: string; html: string }> {
  const { isSalvaged, parseMessage } = await import('../../../message/parse.js');
  // Mail that was posted to `send` or imported got its line ends from Mailcask or from a file, and not from its sender.
  const cameBySmtp = message.envelope.remoteAddress !== null;
  const { text, html } =
    cameBySmtp && !isSalvaged(message)
      ? (await parseMessage(await cask.original(message.id), 0, 'as-sent')).bodies
      : message;
  return { text, html: html ?? '' };
}
