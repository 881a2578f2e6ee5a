// Shows the list of messages beside the open message, and handles the selection and the keyboard.
import type { VNode } from 'preact';
import { useLayoutEffect, useMemo, useState } from 'preact/hooks';
import { formatCount } from '../base/units.js';
import type { Histogram, Names, Status } from '../server/http/api-types.js';
import { apiUrl, useApi } from './api.js';
import { highlightPatternOf } from './highlight.js';
import { HistogramChart } from './histogram.js';
import { Icon } from './icons.js';
import { useShortcuts } from './keyboard-shortcuts.js';
import { ExportMenu, SelectionButtons, SelectionSummary, type Selection } from './list-toolbar.js';
import type { LiveList } from './live-list.js';
import { deleteMail, type Target } from './mail-actions.js';
import { MessageRows } from './message-rows.js';
import { MessageView } from './message-view.js';
import { useNeighbours } from './neighbour-rows.js';
import { canDeleteMail, isAdmin } from './permissions.js';
import { goTo, replaceRoute, type Route } from './route.js';
import type { RunAction } from './view-props.js';
import { Welcome } from './welcome.js';

interface MailboxProps {
  route: Route;
  list: LiveList;
  status: Status | undefined;
  names: Names | undefined;
  runAction: RunAction;
}

function describeMatchCount(histogram: Histogram | undefined): string | undefined {
  if (!histogram) return undefined;
  return formatCount(histogram.total, 'message') + (histogram.capped ? ' or more' : '');
}

export function Mailbox({ route, list, status, names, runAction }: MailboxProps): VNode {
  const { q, id: openId } = route;
  const { messages, isLoading, error, hint, behind, version, isOffline } = list.state;
  const [selection, setSelection] = useState<Selection>(new Set());
  const [keyboardRowId, setKeyboardRowId] = useState<string>();
  const histogram = useApi<Histogram>(q && !error ? apiUrl('histogram', { q }) : undefined, version).data;
  const highlights = useMemo(() => highlightPatternOf(q), [q]);
  const canDelete = canDeleteMail(status);

  // The current message is the open one, or else the row that the keyboard is on. If there is neither, the id is
  // empty, as it is in a route without one.
  const currentId = openId || (keyboardRowId ?? '');
  const { isListed, next, previous } = useNeighbours(messages, currentId);
  const isSelected = (id: string): boolean => selection === 'all' || selection.has(id);
  const selected = messages.filter((message) => isSelected(message.id));
  const totalText = q ? describeMatchCount(histogram) : status && formatCount(status.messages, 'message');
  const target: Target = selection === 'all' ? { q, totalText } : { messages: selected };
  // The selection is cleared when the list empties. Otherwise "all" would take in the mail that arrives next.
  useLayoutEffect(() => setSelection(new Set()), [messages.length === 0]);

  function toggleSelected(id: string): void {
    const ids = selected.map((message) => message.id);
    setSelection(new Set(isSelected(id) ? ids.filter((other) => other !== id) : [...ids, id]));
  }

  /** Puts the keyboard on a row. If a message is open, that row's message opens in its place. */
  function moveToRow(id: string | undefined, navigate = goTo): void {
    setKeyboardRowId(id);
    // Enter must open this row, not press the link that was last clicked.
    (document.activeElement as HTMLElement | null)?.blur();
    if (openId) navigate({ q, id: id ?? '' });
  }

  /** Runs an action on the selection, and then clears the selection unless the user cancelled. */
  function runOnSelection(action: Promise<boolean>): void {
    runAction(
      action.then((isDone) => {
        if (isDone) setSelection(new Set());
      }),
    );
  }

  async function deleteSelected(): Promise<boolean> {
    const isDone = await deleteMail(target, currentId);
    if (isDone && openId && isSelected(openId)) replaceRoute({ q });
    return isDone;
  }

  async function deleteCurrent(): Promise<void> {
    if (!openId && !isListed) return;
    await deleteMail({ messages: [{ id: currentId }] }, currentId);
    moveToRow(next ?? previous, replaceRoute);
  }

  function deleteSelectedOrCurrent(): void {
    if (selected.length > 0) runOnSelection(deleteSelected());
    else runAction(deleteCurrent());
  }

  function closeMessage(): void {
    setKeyboardRowId(currentId);
    goTo({ q });
  }

  // The keys j and k go to this row when there is none in their direction.
  const nearestId = isListed ? currentId : (next ?? previous ?? messages[0]?.id ?? currentId);
  useShortcuts({
    j: () => moveToRow(next ?? nearestId),
    k: () => moveToRow(previous ?? nearestId),
    x: () => toggleSelected(currentId),
    Enter: () => goTo({ q, id: currentId }),
    Escape: closeMessage,
    Delete: canDelete ? deleteSelectedOrCurrent : undefined,
  });

  const hasNoMail = status?.messages === 0 && messages.length === 0;
  if (hasNoMail && !q && !openId && !isLoading) return <Welcome smtpPort={status.smtpPort} />;
  return (
    <div class={openId ? 'mailbox reading' : 'mailbox'}>
      <section class="list" aria-label="List">
        <div class="toolbar">
          <SelectionSummary {...{ selection, totalText }} count={selected.length} onChange={setSelection} />
          {selected.length > 0 && isAdmin(status) ? (
            <SelectionButtons
              {...{ selection, selected, target, runOnSelection }}
              onDelete={canDelete ? () => runOnSelection(deleteSelected()) : undefined}
            />
          ) : (
            messages.length > 0 && <ExportMenu q={q} formats={names?.formats ?? []} />
          )}
        </div>
        {histogram && <HistogramChart q={q} histogram={histogram} />}
        {error && (
          <p class="notice bad" role="alert">
            {error}
          </p>
        )}
        {hint && <p class="notice">{hint}</p>}
        {behind > 0 && (
          <p class="notice">Still indexing: {formatCount(behind, 'message')} cannot be shown yet.</p>
        )}
        {messages.length > 0 ? (
          <MessageRows
            {...{ messages, route, highlights, currentId, isSelected }}
            onToggle={toggleSelected}
            onNearEnd={() => list.loadMore()}
          />
        ) : (
          !error && !isOffline && <p class="quiet padded">{isLoading ? 'Loading…' : 'No message matches.'}</p>
        )}
      </section>
      {openId ? (
        <MessageView
          key={openId}
          {...{ route, highlights, status, version, runAction }}
          onClose={closeMessage}
          onDelete={canDelete ? () => runAction(deleteCurrent()) : undefined}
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
