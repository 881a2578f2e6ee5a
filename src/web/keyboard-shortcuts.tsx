import type { VNode } from 'preact';
import { useLayoutEffect, useRef } from 'preact/hooks';
import { Facts } from './facts.js';
import { IconButton } from './icons.js';

/** Returns whether the focused element needs the key for itself, as a text field or a dialog does. */
function isForFocusedElement(event: KeyboardEvent): boolean {
  const target = event.target as Element;
  if (target.closest('input:not([type=checkbox]), dialog')) return true;
  return event.key === 'Enter' && target.closest('a, button, summary') !== null;
}

/** Calls the handler of each key that is pressed outside text fields and dialogs. */
export function useShortcuts(handlers: Record<string, (() => void) | undefined>): void {
  useLayoutEffect(() => {
    const listener = (event: KeyboardEvent): void => {
      const handler = handlers[event.key];
      const hasModifier = event.ctrlKey || event.metaKey || event.altKey;
      if (!handler || hasModifier || isForFocusedElement(event)) return;
      event.preventDefault();
      // A key that is held down may move through the list, but must not delete one message after another.
      if (event.repeat && event.key === 'Delete') return;
      handler();
    };
    addEventListener('keydown', listener);
    return () => removeEventListener('keydown', listener);
  });
}

export function ShortcutHelp({ canDelete }: { canDelete: boolean }): VNode {
  const dialog = useRef<HTMLDialogElement>(null);
  const show = (): void => dialog.current?.showModal();
  useShortcuts({ '?': show });
  const keys = {
    '/': 'Search',
    j: 'Next message',
    k: 'Previous message',
    Enter: 'Open',
    Esc: 'Close',
    x: 'Select',
    ...(canDelete && { Delete: 'Delete' }),
    '?': 'This list',
  };
  return (
    <>
      <span class="wide-only">
        <IconButton name="keys" label="Keyboard shortcuts" onClick={show} />
      </span>
      <dialog ref={dialog} aria-label="Keyboard shortcuts">
        <div class="spread">
          <h2>Keyboard</h2>
          <button type="button" onClick={() => dialog.current?.close()}>
            Close
          </button>
        </div>
        <Facts rows={Object.entries(keys)} />
      </dialog>
    </>
  );
}
