// The frame of the page: the top bar, the sidebar, and what is wrong, if anything is.
import type { VNode } from 'preact';
import { useEffect, useLayoutEffect, useState } from 'preact/hooks';
import { apiUrl, isAdmin, useApi, wording, type Names, type Status } from './api.js';
import { Archives } from './archives.js';
import { Holds } from './holds.js';
import { KeyHelp, useKeys } from './keyboard-shortcuts.js';
import { useLiveList } from './live-list.js';
import { Mailbox } from './mailbox.js';
import { IconButton } from './icons.js';
import { href, usePlace } from './route.js';
import { RemovalNotices } from './removal-notices.js';
import { SearchBox } from './search-box.js';
import { Sidebar } from './sidebar.js';

const THEME_KEY = 'mailcask-theme';

/** The system's theme, until the reader picks the other. */
function useTheme(): () => void {
  const [theme, setTheme] = useState(
    () =>
      localStorage.getItem(THEME_KEY) ??
      (matchMedia('(prefers-color-scheme: dark)').matches ? 'dark' : 'light'),
  );
  useLayoutEffect(() => document.documentElement.setAttribute('data-theme', theme), [theme]);
  return () => {
    const other = theme === 'dark' ? 'light' : 'dark';
    localStorage.setItem(THEME_KEY, other);
    setTheme(other);
  };
}

export function App(): VNode {
  const place = usePlace();
  const list = useLiveList(place.q);
  const switchTheme = useTheme();
  const [actionsDone, setActionsDone] = useState(0);
  const [failure, setFailure] = useState('');
  const [menuOpen, setMenuOpen] = useState(false);
  const version = list.state.version + actionsDone;
  const status = useApi<Status>(apiUrl('status'), version).data;
  const names = useApi<Names>(apiUrl('names'), version).data;
  useKeys({ '/': () => document.querySelector<HTMLInputElement>('#search')?.select() });
  useEffect(() => {
    setMenuOpen(false);
    setFailure('');
    document.title = [{ archives: 'Archives', holds: 'Legal holds' }[place.view] ?? place.q, 'Mailcask']
      .filter(Boolean)
      .join(' – ');
  }, [place]);

  function attempt(action: Promise<unknown>): void {
    setFailure('');
    void action
      .catch((error: unknown) => setFailure(wording(error)))
      .then(() => setActionsDone((count) => count + 1));
  }

  const trouble = list.state.offline
    ? 'The server cannot be reached. Trying again…'
    : failure || (status?.storeError ?? status?.indexError);
  return (
    <div class={menuOpen ? 'app menu-open' : 'app'}>
      <header class="bar">
        <span class="narrow-only">
          <IconButton name="menu" label="Menu" onClick={() => setMenuOpen(!menuOpen)} />
        </span>
        <h1 class="wide-only">
          <a href="#">
            <span class="logo" /> Mailcask
          </a>
        </h1>
        <SearchBox q={place.q} names={names} />
        <KeyHelp canDelete={isAdmin(status) && status?.profile === 'catch-all'} />
        <IconButton name="theme" label="Switch between light and dark" onClick={switchTheme} />
      </header>
      <Sidebar {...{ place, names, status }} />
      <main>
        {trouble && (
          <p class="notice bad" role="alert">
            {trouble}
          </p>
        )}
        {status?.lastVerify?.ok === false && place.view !== 'archives' && (
          <p class="notice bad">
            The last verification found problems. <a href={href({ view: 'archives' })}>See them</a>
          </p>
        )}
        {status && <RemovalNotices status={status} />}
        {place.view === 'archives' ? (
          <Archives cursor={place.id} {...{ status, version, attempt }} />
        ) : place.view === 'holds' ? (
          <Holds {...{ status, version, attempt }} />
        ) : (
          <Mailbox key={place.q} {...{ place, list, status, names, attempt }} />
        )}
      </main>
    </div>
  );
}
