// Shows the top of the open message: who it is from and to, and its codes, attachments, holds, tags and warnings.
import type { VNode } from 'preact';
import { formatSize } from '../base/units.js';
import { formatAddresses } from '../message/address-text.js';
import { blindCopiesOf, formatJournalRecipients } from '../message/derived-fields.js';
import type { FullMessage } from '../message/types.js';
import { messageUrl } from './api.js';
import { CopyButton } from './copy-button.js';
import { Facts } from './facts.js';
import { Highlighted } from './highlight.js';
import { Icon } from './icons.js';
import { queryTerm } from './query-term.js';
import { hrefOf } from './route.js';
import { formatFullTime } from './time-format.js';

interface MessageHeadingProps {
  message: FullMessage;
  highlights: RegExp | undefined;
  /** These are the names of the holds that keep the message. */
  holds: readonly string[];
  /** This is undefined if the user may not change mail. */
  onRemoveTag: ((tag: string) => void) | undefined;
}

export function MessageHeading({ message, highlights, holds, onRemoveTag }: MessageHeadingProps): VNode {
  const { id, to, cc, codes, attachments } = message;

  const people = {
    From: message.from,
    To: to,
    Cc: cc,
    Bcc: blindCopiesOf(message),
    'Reply-To': message.replyTo,
  };
  const addressRows = Object.entries(people).map(([label, addresses]) => {
    const text = formatAddresses(addresses);
    return [label, text && <Highlighted text={text} highlights={highlights} />] as const;
  });
  return (
    <header>
      <h2 dir="auto">
        <Highlighted text={message.subject || '(no subject)'} highlights={highlights} />
      </h2>
      <Facts
        rows={[
          ...addressRows,
          ['On behalf of', message.journal?.onBehalfOf ?? null],
          ['Delivered to', formatJournalRecipients(message)],
          [
            'Received',
            `${formatFullTime(message.receivedAt)} · ${formatSize(message.size)} · ${message.mailbox}`,
          ],
        ]}
      />
      <div class="extras">
        {codes.map((code) => (
          <span class="card code">
            Code <b>{code}</b> <CopyButton text={code} />
          </span>
        ))}
        {attachments.map(({ id: attachmentId, filename, size }) => (
          <a class="card file" href={messageUrl(id, `/attachments/${attachmentId}`)} download>
            <Icon name="clip" /> <bdi>{filename}</bdi> <span class="quiet">{formatSize(size)}</span>
          </a>
        ))}
        {message.journal?.report && (
          <a class="card file" href={messageUrl(id, '/raw')} download>
            <Icon name="download" /> Journal report
          </a>
        )}
        {holds.map((name) => (
          <a class="card file" href={hrefOf({ view: 'holds' })}>
            <Icon name="lock" /> Held: <bdi>{name}</bdi>
          </a>
        ))}
        {message.tags.map((tag) => (
          <span class="chip tag">
            <a href={hrefOf({ q: queryTerm('tag', tag) })}>{tag}</a>
            {onRemoveTag && (
              <button type="button" aria-label={`Remove the tag ${tag}`} onClick={() => onRemoveTag(tag)}>
                ×{' '}
              </button>
            )}
          </span>
        ))}
      </div>
      {message.warnings.length > 0 && (
        <ul class="notice" aria-label="Warnings">
          {message.warnings.map((warning) => (
            <li>{warning}</li>
          ))}
        </ul>
      )}
    </header>
  );
}
