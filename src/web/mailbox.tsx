// The list with its toolbar, beside the open message.
import type { VNode } from 'preact';
import { useLayoutEffect, useMemo, useState } from 'preact/hooks';
import { counted } from '../base/units.js';
import { addTag, move, remove, update, type Target } from './mail-actions.js';
import { apiUrl, isAdmin, useApi, type Names, type Status } from './api.js';
import { highlightsOf } from './highlight.js';
import { Histogram, type Counts } from './histogram.js';
import { useKeys } from './keyboard-shortcuts.js';
import type { LiveList } from './live-list.js';
import { useNeighbours } from './neighbour-rows.js';
import { Icon, IconButton } from './icons.js';
import { go, goInstead, type Place } from './route.js';
import { Reader } from './message-view.js';
import { Rows } from './message-rows.js';
import { Welcome } from './welcome.js';

interface MailboxProps {
  place: Place;
  list: LiveList;
  status: Status | undefined;
  names: Names | undefined;
  /** Shows the failure, if the action fails. */
  attempt: (action: Promise<unknown>) => void;
}

export function Mailbox({ place, list, status, names, attempt }: MailboxProps): VNode {
  const { q, id } = place;
  const { messages, loading, error, behind, version, offline } = list.state;
  const [selection, setSelection] = useState<ReadonlySet<string> | 'all'>(new Set());
  const [pointer, setPointer] = useState('');
  const counts = useApi<Counts>(q && !error ? apiUrl('histogram', { q }) : undefined, version).data;
  const marks = useMemo(() => highlightsOf(q), [q]);
  const canChange = isAdmin(status);
  const canDelete = canChange && status?.profile === 'catch-all';

  const current = id || pointer;
  const { listed, next, previous } = useNeighbours(messages, current);
  const isSelected = (one: string): boolean => selection === 'all' || selection.has(one);
  const selected = messages.filter((message) => isSelected(message.id));
  const total = q
    ? counts && counted(counts.total, 'message') + (counts.capped ? ' or more' : '')
    : status && counted(status.messages, 'message');
  const target: Target = selection === 'all' ? { q, total } : { messages: selected };
  // A selection that shows nothing must not take in the mail that comes next.
  useLayoutEffect(() => setSelection(new Set()), [messages.length === 0]);

  function toggle(one: string): void {
    const ids = selected.map((message) => message.id);
    setSelection(new Set(isSelected(one) ? ids.filter((other) => other !== one) : [...ids, one]));
  }

  function point(to: string | undefined, navigate = go): void {
    setPointer(to ?? '');
    // Enter must open this row, not press the link that was last clicked.
    (document.activeElement as HTMLElement | null)?.blur();
    if (id) navigate({ q, id: to ?? '' });
  }

  function onSelected(action: Promise<boolean>): void {
    attempt(action.then((done) => done && setSelection(new Set())));
  }

  async function deleteSelected(): Promise<boolean> {
    const done = await remove(target, current);
    if (done && id && isSelected(id)) goInstead({ q });
    return done;
  }

  async function deleteCurrent(): Promise<void> {
    if (!id && !listed) return;
    await remove({ messages: [{ id: current }] }, current);
    point(next ?? previous, goInstead);
  }

  function close(): void {
    setPointer(current);
    go({ q });
  }

  const fallback = listed ? current : (next ?? previous ?? messages[0]?.id ?? current);
  useKeys({
    j: () => point(next ?? fallback),
    k: () => point(previous ?? fallback),
    x: () => toggle(current),
    Enter: () => go({ q, id: current }),
    Escape: close,
    Delete: canDelete
      ? () => (selected.length > 0 ? onSelected(deleteSelected()) : attempt(deleteCurrent()))
      : undefined,
  });

  if (status?.messages === 0 && messages.length === 0 && !q && !id && !loading)
    return <Welcome smtpPort={status.smtpPort} />;
  return (
    <div class={id ? 'mailbox reading' : 'mailbox'}>
      <section class="list" aria-label="List">
        <div class="toolbar">
          <label>
            <input
              type="checkbox"
              aria-label="Select all"
              checked={selection === 'all' && selected.length > 0}
              indeterminate={selection !== 'all' && selected.length > 0}
              onChange={() => setSelection(selected.length > 0 ? new Set() : 'all')}
            />
          </label>
          <span class="grow quiet" role="status">
            {selected.length === 0
              ? total
              : selection === 'all'
                ? `All ${total ?? ''}`
                : `${selected.length} selected`}
          </span>
          {selected.length > 0 && canChange ? (
            <>
              <IconButton
                name="read"
                label="Mark selected as read"
                onClick={() => onSelected(update(target, { read: true }))}
              />
              <IconButton
                name="unread"
                label="Mark selected as unread"
                onClick={() => onSelected(update(target, { read: false }))}
              />
              {selection !== 'all' && (
                <IconButton name="tag" label="Tag selected" onClick={() => onSelected(addTag(selected))} />
              )}
              <IconButton name="folder" label="Move selected" onClick={() => onSelected(move(target))} />
              {canDelete && (
                <IconButton
                  name="trash"
                  label="Delete selected"
                  onClick={() => onSelected(deleteSelected())}
                />
              )}
            </>
          ) : (
            messages.length > 0 && <ExportMenu q={q} formats={names?.formats ?? []} />
          )}
        </div>
        {counts && <Histogram q={q} counts={counts} />}
        {error && (
          <p class="notice bad" role="alert">
            {error}
          </p>
        )}
        {behind > 0 && (
          <p class="notice">Still indexing: {counted(behind, 'message')} cannot be shown yet.</p>
        )}
        {messages.length > 0 ? (
          <Rows
            {...{ messages, place, marks, current, isSelected }}
            onToggle={toggle}
            onNearEnd={() => list.loadMore()}
          />
        ) : (
          !error && !offline && <p class="quiet padded">{loading ? 'Loading…' : 'No message matches.'}</p>
        )}
      </section>
      {id ? (
        <Reader
          key={id}
          {...{ place, marks, status, version, attempt }}
          onClose={close}
          onDelete={canDelete ? () => attempt(deleteCurrent()) : undefined}
        />
      ) : (
        <div class="reader blank quiet">
          <Icon name="read" />
          <p>
            Choose a message, or press <kbd>j</kbd> and <kbd>Enter</kbd>.
          </p>
        </div>
      )}
    </div>
  );
}

function ExportMenu({ q, formats }: { q: string; formats: readonly string[] }): VNode {
  return (
    <details class="menu">
      <summary>
        <Icon name="download" /> Export
      </summary>
      <div onClick={({ currentTarget }) => currentTarget.parentElement?.removeAttribute('open')}>
        {formats.map((format) => (
          <a href={apiUrl('export', { q, format })} download>
            {format}
          </a>
        ))}
      </div>
    </details>
  );
}
