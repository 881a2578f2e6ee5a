// Shows the search field, with hints that complete the term which is being typed.
import type { VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import type { Names } from '../server/http/api-types.js';
import { Icon } from './icons.js';
import { queryTerm } from './query-term.js';
import { goTo } from './route.js';

const MAX_HINTS = 8;
const OPERATOR_HINTS: Readonly<Record<string, string>> = {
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
  'in:': 'A mailbox or tag, or sent, spam, trash',
  'filename:': 'Any part of it, or *.pdf',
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

/** This matches the last term of a query, without a minus sign or a bracket before it. */
const LAST_TERM = /[^\s(-][^\s(]*$|$/;

type Hint = readonly [term: string, meaning: string];

/** Returns the operators, mailboxes and tags that start with what was typed. */
function hintsFor(typed: string, names: Names | undefined): Hint[] {
  const mailboxes = (names?.mailboxes ?? []).map((name): Hint => [queryTerm('mailbox', name), '']);
  const tags = (names?.tags ?? []).map((name): Hint => [queryTerm('tag', name), '']);
  return [...Object.entries(OPERATOR_HINTS), ...mailboxes, ...tags]
    .filter(([term]) => term !== typed && term.toLowerCase().startsWith(typed.toLowerCase()))
    .slice(0, MAX_HINTS);
}

export function SearchBox({ q, names }: { q: string; names: Names | undefined }): VNode {
  const [text, setText] = useState(q);
  const [showsHints, setShowsHints] = useState(false);
  // This is the position of the hint that the arrow keys have chosen, if they have chosen one.
  const [activeAt, setActiveAt] = useState<number>();
  useEffect(() => setText(q), [q]);

  const lastTerm = LAST_TERM.exec(text)?.[0] ?? '';
  const hints = showsHints ? hintsFor(lastTerm, names) : [];

  function editText(value: string): void {
    setText(value);
    setShowsHints(true);
    setActiveAt(undefined);
  }

  function acceptHint(hint: string): void {
    const earlierTerms = text.slice(0, text.length - lastTerm.length);
    const needsValue = hint.endsWith(':');
    editText(earlierTerms + hint + (needsValue ? '' : ' '));
  }

  function chooseNextHint(): void {
    const nextAt = activeAt === undefined ? 0 : activeAt + 1;
    setActiveAt(hints.length > 0 ? Math.min(nextAt, hints.length - 1) : undefined);
  }

  function choosePreviousHint(): void {
    setActiveAt(activeAt === undefined || activeAt === 0 ? undefined : activeAt - 1);
  }

  function acceptHintOrSearch(input: HTMLInputElement): void {
    const hint = activeAt === undefined ? undefined : hints[activeAt]?.[0];
    if (hint) {
      acceptHint(hint);
    } else {
      goTo({ q: input.value.trim() });
      input.blur();
    }
  }

  function onKeyDown(event: KeyboardEvent): void {
    if (event.isComposing) return;
    const input = event.currentTarget as HTMLInputElement;
    if (event.key === 'ArrowDown') chooseNextHint();
    else if (event.key === 'ArrowUp') choosePreviousHint();
    else if (event.key === 'Escape') input.blur();
    else if (event.key === 'Enter') acceptHintOrSearch(input);
    else return;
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
        aria-activedescendant={activeAt === undefined ? undefined : `hint-${activeAt}`}
        placeholder="Search: invoice from:@example.com newer:7d"
        autocomplete="off"
        autocapitalize="off"
        spellcheck={false}
        value={text}
        onInput={(event) => editText(event.currentTarget.value)}
        onFocus={() => editText(text)}
        onBlur={() => setShowsHints(false)}
        onKeyDown={onKeyDown}
      />
      <ul id="hints" role="listbox" aria-label="Hints" hidden={hints.length === 0}>
        {hints.map(([hint, meaning], at) => (
          <li
            id={`hint-${at}`}
            role="option"
            aria-selected={at === activeAt}
            onMouseDown={(event) => {
              event.preventDefault();
              acceptHint(hint);
            }}
          >
            <code>{hint}</code> <span class="quiet">{meaning}</span>
          </li>
        ))}
      </ul>
    </div>
  );
}
