// One message: who it is from and to, what came with it, and its tabs.
import type { VNode } from 'preact';
import { useEffect } from 'preact/hooks';
import { formatSize } from '../base/units.js';
import { formatAddresses } from '../message/address-text.js';
import { blindCopiesOf, journalRecipientsOf } from '../message/derived.js';
import type { FullMessage, Message } from '../message/types.js';
import { addTag, move, release, update } from './mail-actions.js';
import { apiUrl, isAdmin, messageUrl, useApi, type Page, type ViewProps } from './api.js';
import { CompatibilityTab } from './compatibility-tab.js';
import { Marked } from './highlight.js';
import { CopyButton, Facts, Icon, IconButton, When, fullTime, shortTime } from './icons.js';
import { href, term, type Place } from './route.js';
import { HeadersTab, HtmlTab, LinksTab, SourceTab } from './message-tabs.js';

interface ReaderProps extends ViewProps {
  place: Place;
  marks: RegExp | undefined;
  onClose: () => void;
  /** Undefined where the profile forbids it. */
  onDelete: (() => void) | undefined;
}

export function Reader({ place, marks, status, version, attempt, onClose, onDelete }: ReaderProps): VNode {
  const loaded = useApi<FullMessage>(messageUrl(place.id));
  const full = loaded.data;
  // The conversation is light to load again, and has this message's current tags and mailbox too.
  const thread =
    useApi<Page>(full && apiUrl('messages', { q: `thread:${full.threadId}`, limit: '200' }), version).data
      ?.messages ?? [];
  const holds =
    useApi<{ holds: string[] }>(full && status?.holds ? messageUrl(full.id, '/holds') : undefined, version)
      .data?.holds ?? [];
  const canChange = isAdmin(status);
  useEffect(() => {
    if (canChange && full?.read === false) attempt(update({ messages: [full] }, { read: true }));
  }, [full, canChange]);
  const message = full && { ...full, ...thread.find(({ id }) => id === full.id) };

  return (
    <article class="reader" aria-label="Message">
      <div class="toolbar">
        <IconButton name="back" label="Back to the list" onClick={onClose} />
        <span class="grow" />
        {message && canChange && (
          <>
            {' '}
            <IconButton
              name="unread"
              label="Mark as unread"
              onClick={() => attempt(update({ messages: [message] }, { read: false }).then(onClose))}
            />
            {status?.relay && (
              <IconButton name="send" label="Release" onClick={() => attempt(release(message))} />
            )}
            <IconButton name="tag" label="Add a tag" onClick={() => attempt(addTag([message]))} />
            <IconButton name="folder" label="Move" onClick={() => attempt(move({ messages: [message] }))} />
          </>
        )}
        {message && (
          <>
            <a
              class="button plain"
              href={messageUrl(message.id, message.journal?.report ? '/original' : '/raw')}
              download
              title="Download .eml"
              aria-label="Download .eml"
            >
              <Icon name="download" />
            </a>
            {onDelete && holds.length === 0 && <IconButton name="trash" label="Delete" onClick={onDelete} />}
          </>
        )}
      </div>
      <When loaded={{ ...loaded, data: message }}>
        {(shown) => (
          <div class="sheet">
            <Heading
              message={shown}
              marks={marks}
              holds={holds}
              onUntag={
                canChange
                  ? (tag) =>
                      attempt(
                        update({ messages: [shown] }, { tags: shown.tags.filter((other) => other !== tag) }),
                      )
                  : undefined
              }
            />
            {thread.length > 1 && <Conversation thread={thread} place={place} />}
            <Tabs message={shown} place={place} marks={marks} />
          </div>
        )}
      </When>
    </article>
  );
}

function Heading({
  message,
  marks,
  holds,
  onUntag,
}: {
  holds: readonly string[];
  message: FullMessage;
  marks: RegExp | undefined;
  onUntag: ((tag: string) => void) | undefined;
}): VNode {
  const { id, to, cc, codes, attachments } = message;

  const people = {
    From: message.from,
    To: to,
    Cc: cc,
    Bcc: blindCopiesOf(message),
    'Reply-To': message.replyTo,
  };
  const rows = Object.entries(people).map(([label, list]) => [label, formatAddresses(list)] as const);
  return (
    <header>
      <h2 dir="auto">
        <Marked text={message.subject || '(no subject)'} marks={marks} />
      </h2>
      <Facts
        rows={[
          ...rows.map(([label, text]) => [label, text && <Marked text={text} marks={marks} />] as const),
          ['On behalf of', message.journal?.onBehalfOf ?? null],
          ['Delivered to', journalRecipientsOf(message)],
          ['Received', `${fullTime(message.receivedAt)} · ${formatSize(message.size)} · ${message.mailbox}`],
        ]}
      />
      <div class="extras">
        {codes.map((code) => (
          <span class="card code">
            Code <b>{code}</b> <CopyButton text={code} />
          </span>
        ))}
        {attachments.map(({ id: part, filename, size }) => (
          <a class="card file" href={messageUrl(id, `/attachments/${part}`)} download>
            <Icon name="clip" /> <bdi>{filename}</bdi> <span class="quiet">{formatSize(size)}</span>
          </a>
        ))}
        {message.journal?.report && (
          <a class="card file" href={messageUrl(id, '/raw')} download>
            <Icon name="download" /> Journal report
          </a>
        )}
        {holds.map((name) => (
          <a class="card file" href={href({ view: 'holds' })}>
            <Icon name="lock" /> Held: <bdi>{name}</bdi>
          </a>
        ))}
        {message.tags.map((tag) => (
          <span class="chip tag">
            <a href={href({ q: term('tag', tag) })}>{tag}</a>
            {onUntag && (
              <button type="button" aria-label={`Remove the tag ${tag}`} onClick={() => onUntag(tag)}>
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

function Conversation({ thread, place }: { thread: readonly Message[]; place: Place }): VNode {
  return (
    <details class="conversation">
      <summary>Conversation of {thread.length} messages</summary>
      {thread.toReversed().map(({ id, from, snippet, receivedAt }) => (
        <a class="line" href={href({ q: place.q, id })} aria-current={id === place.id}>
          <bdi class="sender">{from?.name || from?.address}</bdi>
          <bdi class="grow quiet">{snippet}</bdi>
          <span class="quiet">{shortTime(receivedAt)}</span>
        </a>
      ))}
    </details>
  );
}

function Tabs({
  message,
  place,
  marks,
}: {
  message: FullMessage;
  place: Place;
  marks: RegExp | undefined;
}): VNode {
  const { html, links } = message;
  const tabs = [
    html !== null && { name: 'html', title: 'HTML', content: <HtmlTab id={message.id} html={html} /> },
    {
      name: 'text',
      title: 'Text',
      content: (
        <pre class="prose" dir="auto">
          <Marked text={message.text || '(no text)'} marks={marks} />
        </pre>
      ),
    },
    links.length > 0 && {
      name: 'links',
      title: `Links (${links.length})`,
      content: <LinksTab links={links} />,
    },
    { name: 'headers', title: 'Headers', content: <HeadersTab message={message} /> },
    { name: 'source', title: 'Source', content: <SourceTab id={message.id} /> },
    html !== null && {
      name: 'compatibility',
      title: 'Compatibility',
      content: <CompatibilityTab id={message.id} />,
    },
  ].filter((tab) => tab !== false);
  const shown = tabs.find(({ name }) => name === place.tab) ?? tabs[0];
  return (
    <>
      <nav class="tabs" aria-label="Views of the message">
        {tabs.map((tab) => (
          <a href={href({ ...place, tab: tab.name })} aria-current={tab === shown ? 'page' : undefined}>
            {tab.title}
          </a>
        ))}
      </nav>
      {shown?.content}
    </>
  );
}
