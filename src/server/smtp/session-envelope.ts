// Reads a message's envelope from smtp-server's record of the session.
import type { SMTPServerSession } from 'smtp-server';
import type { Envelope } from '../../message/types.js';

/** Returns the address of MAIL FROM, which is empty for a bounce. */
export function senderOf({ envelope }: SMTPServerSession): string {
  return envelope.mailFrom ? envelope.mailFrom.address : '';
}

/** Returns the envelope of the current message. What a trusted proxy says of its client comes first. */
export function envelopeOf(session: SMTPServerSession): Envelope {
  const { xForward, xClient } = session;
  const recipients = session.envelope.rcptTo.map(({ address }) => address);
  const helo = xForward.get('HELO') || xClient.get('HELO') || session.hostNameAppearsAs;
  const login = session.user as { username?: string } | undefined;
  return {
    from: senderOf(session),
    to: [...new Set(recipients)],
    remoteAddress: String(xForward.get('ADDR') || session.remoteAddress),
    helo: String(helo).toLowerCase(),
    user: login?.username ?? null,
    tls: session.secure,
  };
}
