// Shows the open message: its toolbar, its heading, its conversation and its tabs.
import type { VNode } from 'preact';
import { useEffect } from 'preact/hooks';
import type { FullMessage, Message } from '../message/types.js';
import type { MessagePage } from '../server/http/api-types.js';
import { apiUrl, messageUrl, useApi } from './api.js';
import { Icon, IconButton } from './icons.js';
import { addTag, moveMail, releaseMessage, updateMail } from './mail-actions.js';
import { MessageHeading } from './message-heading.js';
import { MessageTabs } from './message-tabs.js';
import { isAdmin } from './permissions.js';
import { hrefOf, type Route } from './route.js';
import { formatShortTime } from './time-format.js';
import type { ViewProps } from './view-props.js';
import { WhenLoaded } from './when-loaded.js';

const MAX_THREAD_MESSAGES = '200';

interface MessageViewProps extends ViewProps {
  route: Route;
  highlights: RegExp | undefined;
  onClose: () => void;
  /** This is undefined if the user may not delete mail. */
  onDelete: (() => void) | undefined;
}

export function MessageView({
  route,
  highlights,
  status,
  version,
  runAction,
  onClose,
  onDelete,
}: MessageViewProps): VNode {
  const loaded = useApi<FullMessage>(messageUrl(route.id));
  const full = loaded.data;
  const threadUrl = full && apiUrl('messages', { q: `thread:${full.threadId}`, limit: MAX_THREAD_MESSAGES });
  const thread = useApi<MessagePage>(threadUrl, version).data?.messages ?? [];
  const holdsUrl = full && status?.holds ? messageUrl(full.id, '/holds') : undefined;
  const holds = useApi<{ holds: string[] }>(holdsUrl, version).data?.holds ?? [];
  const canChange = isAdmin(status);
  useEffect(() => {
    if (canChange && full?.read === false) runAction(updateMail({ messages: [full] }, { read: true }));
  }, [full, canChange]);
  // The full message is loaded only once. Its current tags and mailbox come from the thread, which is cheap to reload.
  const message = full && { ...full, ...thread.find(({ id }) => id === full.id) };

  function removeTag(tagged: Message, tag: string): void {
    const tags = tagged.tags.filter((other) => other !== tag);
    runAction(updateMail({ messages: [tagged] }, { tags }));
  }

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
              onClick={() => runAction(updateMail({ messages: [message] }, { read: false }).then(onClose))}
            />
            {status?.relay && (
              <IconButton name="send" label="Release" onClick={() => runAction(releaseMessage(message))} />
            )}
            <IconButton name="tag" label="Add a tag" onClick={() => runAction(addTag([message]))} />
            <IconButton
              name="folder"
              label="Move"
              onClick={() => runAction(moveMail({ messages: [message] }))}
            />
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
      <WhenLoaded loaded={{ ...loaded, data: message }}>
        {(shown) => (
          <div class="sheet">
            <MessageHeading
              message={shown}
              highlights={highlights}
              holds={holds}
              onRemoveTag={canChange ? (tag) => removeTag(shown, tag) : undefined}
            />
            {thread.length > 1 && <Conversation thread={thread} route={route} />}
            <MessageTabs message={shown} route={route} highlights={highlights} />
          </div>
        )}
      </WhenLoaded>
    </article>
  );
}

function Conversation({ thread, route }: { thread: readonly Message[]; route: Route }): VNode {
  return (
    <details class="conversation">
      <summary>Conversation of {thread.length} messages</summary>
      {thread.toReversed().map(({ id, from, snippet, receivedAt }) => (
        <a class="line" href={hrefOf({ q: route.q, id })} aria-current={id === route.id}>
          <bdi class="sender">{from?.name || from?.address}</bdi>
          <bdi class="grow quiet">{snippet}</bdi>
          <span class="quiet">{formatShortTime(receivedAt)}</span>
        </a>
      ))}
    </details>
  );
}
