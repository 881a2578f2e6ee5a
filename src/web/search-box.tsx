import type { VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import type { Names } from './api.js';
import { Icon } from './icons.js';
import { go, term } from './route.js';

const MOST_HINTS = 8;
const HINTS: Readonly<Record<string, string>> = {
  'from:': 'An address, @domain or part of a name',
  'to:': 'Also blind copies',
  'subject:': 'Any part of it',
  'is:unread': 'Not opened yet',
  'has:attachment': 'With a file',
  'newer:7d': 'Also 30m, 12h, 6mo, 1y',
  'older:30d': 'Also 30m, 12h, 6mo, 1y',
  'after:': 'A day, such as 2026-03-01',
  'before:': 'A day, such as 2026-03-01',
  'cc:': 'An address, @domain or part of a name',
  'bcc:': 'Recipients that no header names',
  'reply-to:': 'An address, @domain or part of a name',
  'addressed:': 'Any address field',
  'filename:': 'Any part of it',
  'message-id:': 'Any part of it',
  'larger:1MB': 'Any size',
  'smaller:10KB': 'Any size',
  'is:read': 'Opened',
  'is:tagged': 'With any tag',
  'is:archived': 'In a bag',
  'has:html': 'With an HTML body',
  'has:inline': 'With an embedded image',
  'has:warning': 'Read with a guess',
};

export function SearchBox({ q, names }: { q: string; names: Names | undefined }): VNode {
  const [text, setText] = useState(q);
  const [open, setOpen] = useState(false);
  const [active, setActive] = useState(-1);
  useEffect(() => setText(q), [q]);

  const typed = /[^\s(-][^\s(]*$|$/.exec(text)?.[0] ?? '';
  const named = (['mailbox', 'tag'] as const).flatMap((kind) =>
    (names?.[kind === 'tag' ? 'tags' : 'mailboxes'] ?? []).map((name) => [term(kind, name), ''] as const),
  );
  const fits = ([hint]: readonly [string, string]): boolean =>
    hint !== typed && hint.toLowerCase().startsWith(typed.toLowerCase());
  const hints = open ? [...Object.entries(HINTS), ...named].filter(fits).slice(0, MOST_HINTS) : [];

  function type(value: string): void {
    setText(value);
    setOpen(true);
    setActive(-1);
  }
  const take = (hint: string): void =>
    type(text.slice(0, text.length - typed.length) + hint + (hint.endsWith(':') ? '' : ' '));

  function onKeyDown(event: KeyboardEvent): void {
    const input = event.currentTarget as HTMLInputElement;
    const hint = hints[active]?.[0];
    if (event.isComposing) return;
    if (event.key === 'ArrowDown') setActive(Math.min(active + 1, hints.length - 1));
    else if (event.key === 'ArrowUp') setActive(Math.max(active - 1, -1));
    else if (event.key === 'Escape') input.blur();
    else if (event.key === 'Enter' && hint) take(hint);
    else if (event.key === 'Enter') {
      go({ q: input.value.trim() });
      input.blur();
    } else return;
    event.preventDefault();
  }

  return (
    <div class="search" role="search">
      <Icon name="search" />
      <input
        id="search"
        role="combobox"
        aria-label="Search"
        aria-controls="hints"
        aria-expanded={hints.length > 0}
        aria-activedescendant={active >= 0 ? `hint-${active}` : undefined}
        placeholder="Search: invoice from:@example.com newer:7d"
        autocomplete="off"
        autocapitalize="off"
        spellcheck={false}
        value={text}
        onInput={(event) => type(event.currentTarget.value)}
        onFocus={() => type(text)}
        onBlur={() => setOpen(false)}
        onKeyDown={onKeyDown}
      />
      <ul id="hints" role="listbox" aria-label="Hints" hidden={hints.length === 0}>
        {hints.map(([hint, meaning], at) => (
          <li
            id={`hint-${at}`}
            role="option"
            aria-selected={at === active}
            onMouseDown={(event) => {
              event.preventDefault();
              take(hint);
            }}
          >
            <code>{hint}</code> <span class="quiet">{meaning}</span>
          </li>
        ))}
      </ul>
    </div>
  );
}
