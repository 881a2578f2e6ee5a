// The list itself. Only the rows in view are in the page, so its length costs nothing.
import type { VNode } from 'preact';
import { useEffect, useLayoutEffect, useRef, useState } from 'preact/hooks';
import { isAttached, recipientsOf } from '../message/derived.js';
import type { Message } from '../message/types.js';
import { Marked } from './highlight.js';
import { Icon, fullTime, shortTime } from './icons.js';
import { href, type Place } from './route.js';

/** As in list.css. */
const ROW_HEIGHT = 80;
const SPARE_ROWS = 8;

interface RowsProps {
  messages: readonly Message[];
  place: Place;
  marks: RegExp | undefined;
  /** The row that the keyboard is on. */
  current: string;
  isSelected: (id: string) => boolean;
  onToggle: (id: string) => void;
  onNearEnd: () => void;
}

export function Rows({ messages, place, marks, current, isSelected, onToggle, onNearEnd }: RowsProps): VNode {
  const scroller = useRef<HTMLDivElement>(null);
  const [top, setTop] = useState(0);
  const first = Math.max(0, top - SPARE_ROWS);
  const end = top + Math.ceil(screen.height / ROW_HEIGHT) + SPARE_ROWS;
  useEffect(() => {
    if (end + 3 * SPARE_ROWS > messages.length) onNearEnd();
  });

  // Mail that arrives above must not move the rows that someone is reading.
  const previous = useRef(messages);
  useLayoutEffect(() => {
    const anchor = previous.current[top]?.id;
    const moved = messages.findIndex(({ id }) => id === anchor);
    if (scroller.current?.scrollTop && moved >= 0) scroller.current.scrollTop += (moved - top) * ROW_HEIGHT;
    previous.current = messages;
  }, [messages]);

  useLayoutEffect(() => {
    const [box, at] = [scroller.current, messages.findIndex(({ id }) => id === current)];
    if (box?.clientHeight && at >= 0)
      box.scrollTop = Math.min(
        at * ROW_HEIGHT,
        Math.max(box.scrollTop, (at + 1) * ROW_HEIGHT - box.clientHeight),
      );
  }, [current, place.id]);

  return (
    <div
      class="rows"
      ref={scroller}
      onScroll={({ currentTarget }) => setTop(Math.floor(currentTarget.scrollTop / ROW_HEIGHT))}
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
                id === current ? 'current' : '',
                id === place.id ? 'open' : '',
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
              <RowLink message={message} marks={marks} to={href({ q: place.q, id })} />
            </li>
          );
        })}
      </ul>
    </div>
  );
}

function RowLink({ message, marks, to }: { message: Message; marks: RegExp | undefined; to: string }): VNode {
  const { from, envelope, attachments, mailbox, tags } = message;
  const [recipient] = recipientsOf(message);
  return (
    <a href={to}>
      <span class="line">
        {!message.read && <span class="dot" role="img" aria-label="Unread" />}
        <bdi class="sender">
          <Marked text={from?.name || from?.address || envelope.from || 'No sender'} marks={marks} />
        </bdi>
        <span class="grow quiet recipient">
          {recipient && <Marked text={`to ${recipient}`} marks={marks} />}
        </span>
        <time class="quiet" dateTime={message.receivedAt} title={fullTime(message.receivedAt)}>
          {shortTime(message.receivedAt)}
        </time>
      </span>
      <span class="line">
        {message.threadId !== message.id && <Icon name="thread" label="In a conversation" />}
        <bdi class="grow subject">
          <Marked text={message.subject || '(no subject)'} marks={marks} />
        </bdi>
        {attachments.some(isAttached) && <Icon name="clip" label="Has attachments" />}
      </span>
      <span class="line">
        <bdi class="grow quiet">
          <Marked text={message.snippet} marks={marks} />
        </bdi>
        {mailbox !== 'INBOX' && <span class="chip">{mailbox}</span>}
        {tags.slice(0, 2).map((tag) => (
          <span class="chip tag">{tag}</span>
        ))}
      </span>
    </a>
  );
}
