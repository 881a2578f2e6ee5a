// Shows the list of messages. Only the rows in view are in the page, so a long list is as fast as a short one.
import type { VNode } from 'preact';
import { useEffect, useLayoutEffect, useRef, useState } from 'preact/hooks';
import { isAttached, recipientsOf } from '../message/derived-fields.js';
import type { Message } from '../message/types.js';
import { Highlighted } from './highlight.js';
import { Icon } from './icons.js';
import { hrefOf, type Route } from './route.js';
import { formatFullTime, formatShortTime } from './time-format.js';

/** This must equal the height of `.row` in list.css. */
const ROW_HEIGHT = 80;
/** This many rows are drawn beyond each end of the visible part. */
const SPARE_ROWS = 8;
/** The next page is requested when fewer loaded rows than this lie beyond the drawn ones. */
const ROWS_LOADED_AHEAD = 3 * SPARE_ROWS;
const MAX_TAGS_SHOWN = 2;

interface MessageRowsProps {
  messages: readonly Message[];
  route: Route;
  highlights: RegExp | undefined;
  /** This is the id of the row that the keyboard is on. */
  currentId: string;
  isSelected: (id: string) => boolean;
  onToggle: (id: string) => void;
  onNearEnd: () => void;
}

export function MessageRows({
  messages,
  route,
  highlights,
  currentId,
  isSelected,
  onToggle,
  onNearEnd,
}: MessageRowsProps): VNode {
  const scroller = useRef<HTMLDivElement>(null);
  const [topRow, setTopRow] = useState(0);
  const first = Math.max(0, topRow - SPARE_ROWS);
  const end = topRow + Math.ceil(screen.height / ROW_HEIGHT) + SPARE_ROWS;
  useEffect(() => {
    if (end + ROWS_LOADED_AHEAD > messages.length) onNearEnd();
  });

  // Mail that arrives above must not move the rows that someone is reading.
  const previousMessages = useRef(messages);
  useLayoutEffect(() => {
    const box = scroller.current;
    const topId = previousMessages.current[topRow]?.id;
    const newTopRow = messages.findIndex(({ id }) => id === topId);
    if (box?.scrollTop && newTopRow >= 0) box.scrollTop += (newTopRow - topRow) * ROW_HEIGHT;
    previousMessages.current = messages;
  }, [messages]);

  // The list scrolls just far enough to show the current row.
  useLayoutEffect(() => {
    const box = scroller.current;
    const row = messages.findIndex(({ id }) => id === currentId);
    if (!box?.clientHeight || row < 0) return;
    const withRowAtTop = row * ROW_HEIGHT;
    const withRowAtBottom = (row + 1) * ROW_HEIGHT - box.clientHeight;
    box.scrollTop = Math.min(withRowAtTop, Math.max(box.scrollTop, withRowAtBottom));
  }, [currentId, route.id]);

  return (
    <div
      class="rows"
      ref={scroller}
      onScroll={({ currentTarget }) => setTopRow(Math.floor(currentTarget.scrollTop / ROW_HEIGHT))}
    >
      <ul
        aria-label="Messages"
        style={{ height: `${messages.length * ROW_HEIGHT}px`, paddingTop: `${first * ROW_HEIGHT}px` }}
      >
        {messages.slice(first, end).map((message) => {
          const { id, read, subject } = message;
          return (
            <li
              key={id}
              class={[
                'row',
                read ? '' : 'unread',
                id === currentId ? 'current' : '',
                id === route.id ? 'open' : '',
              ].join(' ')}
            >
              <label>
                <input
                  type="checkbox"
                  aria-label={`Select ${subject}`}
                  checked={isSelected(id)}
                  onChange={() => onToggle(id)}
                />
              </label>
              <RowLink message={message} highlights={highlights} to={hrefOf({ q: route.q, id })} />
            </li>
          );
        })}
      </ul>
    </div>
  );
}

function RowLink({
  message,
  highlights,
  to,
}: {
  message: Message;
  highlights: RegExp | undefined;
  to: string;
}): VNode {
  const { from, envelope, attachments, mailbox, tags } = message;
  const [recipient] = recipientsOf(message);
  return (
    <a href={to}>
      <span class="line">
        {!message.read && <span class="dot" role="img" aria-label="Unread" />}
        <bdi class="sender">
          <Highlighted
            text={from?.name || from?.address || envelope.from || 'No sender'}
            highlights={highlights}
          />
        </bdi>
        <span class="grow quiet recipient">
          {recipient && <Highlighted text={`to ${recipient}`} highlights={highlights} />}
        </span>
        <time class="quiet" dateTime={message.receivedAt} title={formatFullTime(message.receivedAt)}>
          {formatShortTime(message.receivedAt)}
        </time>
      </span>
      <span class="line">
        {message.threadId !== message.id && <Icon name="thread" label="In a conversation" />}
        <bdi class="grow subject">
          <Highlighted text={message.subject || '(no subject)'} highlights={highlights} />
        </bdi>
        {attachments.some(isAttached) && <Icon name="clip" label="Has attachments" />}
      </span>
      <span class="line">
        <bdi class="grow quiet">
          <Highlighted text={message.snippet} highlights={highlights} />
        </bdi>
        {mailbox !== 'INBOX' && <span class="chip">{mailbox}</span>}
        {tags.slice(0, MAX_TAGS_SHOWN).map((tag) => (
          <span class="chip tag">{tag}</span>
        ))}
      </span>
    </a>
  );
}
