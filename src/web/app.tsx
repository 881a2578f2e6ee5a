// Draws the frame of the page: the top bar, the sidebar, any warnings, and the view that the route asks for.
import type { VNode } from 'preact';
import { useEffect, useLayoutEffect, useState } from 'preact/hooks';
import type { Names, Status } from '../server/http/api-types.js';
import { apiUrl, errorMessageOf, useApi } from './api.js';
import { Archives } from './archives.js';
import { Holds } from './holds.js';
import { IconButton } from './icons.js';
import { ShortcutHelp, useShortcuts } from './keyboard-shortcuts.js';
import { useLiveList } from './live-list.js';
import { Mailbox } from './mailbox.js';
import { canDeleteMail } from './permissions.js';
import { RemovalNotices } from './removal-notices.js';
import { hrefOf, useRoute, type Route } from './route.js';
import { SearchBox } from './search-box.js';
import { Sidebar } from './sidebar.js';

const THEME_KEY = 'mailcask-theme';

function systemTheme(): string {
  return matchMedia('(prefers-color-scheme: dark)').matches ? 'dark' : 'light';
}

/** Applies the system's theme until the user picks one. Returns a function that switches to the other theme. */
function useTheme(): () => void {
  const [theme, setTheme] = useState(() => localStorage.getItem(THEME_KEY) ?? systemTheme());
  useLayoutEffect(() => document.documentElement.setAttribute('data-theme', theme), [theme]);
  return () => {
    const other = theme === 'dark' ? 'light' : 'dark';
    localStorage.setItem(THEME_KEY, other);
    setTheme(other);
  };
}

function pageTitleOf({ view, q }: Route): string {
  const subject = { archives: 'Archives', holds: 'Legal holds' }[view] ?? q;
  return [subject, 'Mailcask'].filter(Boolean).join(' – ');
}

export function App(): VNode {
  const route = useRoute();
  const list = useLiveList(route.q);
  const switchTheme = useTheme();
  const [actionsDone, setActionsDone] = useState(0);
  const [actionError, setActionError] = useState<string>();
  const [isMenuOpen, setMenuOpen] = useState(false);
  const version = list.state.version + actionsDone;
  const status = useApi<Status>(apiUrl('status'), version).data;
  const names = useApi<Names>(apiUrl('names'), version).data;
  useShortcuts({ '/': () => document.querySelector<HTMLInputElement>('#search')?.select() });
  useEffect(() => {
    setMenuOpen(false);
    setActionError(undefined);
    document.title = pageTitleOf(route);
  }, [route]);

  function runAction(action: Promise<unknown>): void {
    setActionError(undefined);
    void action
      .catch((error: unknown) => setActionError(errorMessageOf(error)))
      .then(() => setActionsDone((count) => count + 1));
  }

  function renderView(): VNode {
    if (route.view === 'archives') return <Archives cursor={route.id} {...{ status, version, runAction }} />;
    if (route.view === 'holds') return <Holds {...{ status, version, runAction }} />;
    return <Mailbox key={route.q} {...{ route, list, status, names, runAction }} />;
  }

  const problem = list.state.isOffline
    ? 'The server cannot be reached. Trying again…'
    : actionError || (status?.storeError ?? status?.indexError);
  return (
    <div class={isMenuOpen ? 'app menu-open' : 'app'}>
      <header class="bar">
        <span class="narrow-only">
          <IconButton name="menu" label="Menu" onClick={() => setMenuOpen(!isMenuOpen)} />
        </span>
        <h1 class="wide-only">
          <a href="#">
            <span class="logo" /> Mailcask
          </a>
        </h1>
        <SearchBox q={route.q} names={names} />
        <ShortcutHelp canDelete={canDeleteMail(status)} />
        <IconButton name="theme" label="Switch between light and dark" onClick={switchTheme} />
      </header>
      <Sidebar {...{ route, names, status }} />
      <main>
        {problem && (
          <p class="notice bad" role="alert">
            {problem}
          </p>
        )}
        {status?.lastVerify?.ok === false && route.view !== 'archives' && (
          <p class="notice bad">
            The last verification found problems. <a href={hrefOf({ view: 'archives' })}>See them</a>
          </p>
        )}
        {status && <RemovalNotices status={status} />}
        {renderView()}
      </main>
    </div>
  );
}
