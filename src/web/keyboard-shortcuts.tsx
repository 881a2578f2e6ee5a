import type { VNode } from 'preact';
import { useLayoutEffect, useRef } from 'preact/hooks';
import { Facts, IconButton } from './icons.js';

/** Keys that act anywhere but in a field or a dialog. */
export function useKeys(handlers: Record<string, (() => void) | undefined>): void {
  useLayoutEffect(() => {
    const listener = (event: KeyboardEvent): void => {
      const handler = handlers[event.key];
      const target = event.target as Element;
      const taken =
        target.closest('input:not([type=checkbox]), dialog') ??
        (event.key === 'Enter' && target.closest('a, button, summary'));
      if (!handler || taken || event.ctrlKey || event.metaKey || event.altKey) return;
      event.preventDefault();
      // A held key may walk the list, but not empty it.
      if (!event.repeat || event.key !== 'Delete') handler();
    };
    addEventListener('keydown', listener);
    return () => removeEventListener('keydown', listener);
  });
}

export function KeyHelp({ canDelete }: { canDelete: boolean }): VNode {
  const dialog = useRef<HTMLDialogElement>(null);
  const show = (): void => dialog.current?.showModal();
  useKeys({ '?': show });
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
