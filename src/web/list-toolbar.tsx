// The parts of the toolbar above the list of messages.
import type { VNode } from 'preact';
import type { Message } from '../message/types.js';
import { apiUrl } from './api.js';
import { Icon, IconButton } from './icons.js';
import { addTag, moveMail, updateMail, type Target } from './mail-actions.js';

/** A selection is some ids, or all the matches of the query, including those that are not loaded yet. */
export type Selection = ReadonlySet<string> | 'all';

interface SelectionSummaryProps {
  selection: Selection;
  /** This counts the loaded messages that are selected. */
  count: number;
  totalText: string | undefined;
  onChange: (selection: Selection) => void;
}

/** Shows the "Select all" box, and says how many messages there are or how many are selected. */
export function SelectionSummary({ selection, count, totalText, onChange }: SelectionSummaryProps): VNode {
  const isAnySelected = count > 0;
  const selectedText = selection === 'all' ? `All ${totalText ?? ''}` : `${count} selected`;
  return (
    <>
      <label>
        <input
          type="checkbox"
          aria-label="Select all"
          checked={selection === 'all' && isAnySelected}
          indeterminate={selection !== 'all' && isAnySelected}
          onChange={() => onChange(isAnySelected ? new Set() : 'all')}
        />
      </label>
      <span class="grow quiet" role="status">
        {isAnySelected ? selectedText : totalText}
      </span>
    </>
  );
}

interface SelectionButtonsProps {
  selection: Selection;
  selected: readonly Message[];
  target: Target;
  runOnSelection: (action: Promise<boolean>) => void;
  /** This is undefined if the user may not delete mail. */
  onDelete: (() => void) | undefined;
}

export function SelectionButtons({
  selection,
  selected,
  target,
  runOnSelection,
  onDelete,
}: SelectionButtonsProps): VNode {
  return (
    <>
      <IconButton
        name="read"
        label="Mark selected as read"
        onClick={() => runOnSelection(updateMail(target, { read: true }))}
      />
      <IconButton
        name="unread"
        label="Mark selected as unread"
        onClick={() => runOnSelection(updateMail(target, { read: false }))}
      />
      {selection !== 'all' && (
        <IconButton name="tag" label="Tag selected" onClick={() => runOnSelection(addTag(selected))} />
      )}
      <IconButton name="folder" label="Move selected" onClick={() => runOnSelection(moveMail(target))} />
      {onDelete && <IconButton name="trash" label="Delete selected" onClick={onDelete} />}
    </>
  );
}

export function ExportMenu({ q, formats }: { q: string; formats: readonly string[] }): VNode {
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
