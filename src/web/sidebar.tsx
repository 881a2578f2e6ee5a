import type { VNode } from 'preact';
import { formatCount, formatSize } from '../base/units.js';
import type { Names, Status } from '../server/http/api-types.js';
import { Icon, type IconName } from './icons.js';
import { queryTerm } from './query-term.js';
import { hrefOf, type Route } from './route.js';

/** The sidebar shows this many mailboxes and this many tags. The search box's hints offer the rest. */
const NAMES_SHOWN = 30;

interface SidebarProps {
  route: Route;
  names: Names | undefined;
  status: Status | undefined;
}

export function Sidebar({ route, names, status }: SidebarProps): VNode {
  function renderLink(icon: IconName, title: string, { q = '', view = '' }: Partial<Route> = {}): VNode {
    const isCurrent = route.q === q && route.view === view;
    return (
      <a class="line" href={hrefOf({ view, q })} aria-current={isCurrent ? 'page' : undefined}>
        <Icon name={icon} />
        <bdi class="grow">{title}</bdi>
      </a>
    );
  }

  function renderGroup(
    title: string,
    icon: IconName,
    operator: string,
    values: readonly string[] = [],
  ): VNode | null {
    if (values.length === 0) return null;
    return (
      <>
        <h2>{title}</h2>
        {values.slice(0, NAMES_SHOWN).map((name) => renderLink(icon, name, { q: queryTerm(operator, name) }))}
      </>
    );
  }

  const seesAllMailboxes = !status?.caller.mailboxes;
  return (
    <nav id="sidebar" aria-label="Views">
      {renderLink('inbox', 'All mail')}
      {renderLink('unread', 'Unread', { q: 'is:unread' })}
      {renderLink('clip', 'Attachments', { q: 'has:attachment' })}
      {seesAllMailboxes && [
        renderLink('archive', 'Archives', { view: 'archives' }),
        renderLink('lock', 'Legal holds', { view: 'holds' }),
      ]}
      {renderGroup('Mailboxes', 'folder', 'mailbox', names?.mailboxes)}
      {renderGroup('Tags', 'tag', 'tag', names?.tags)}
      {status && (
        <p class="quiet">
          {formatCount(status.messages, 'message')}, {formatSize(status.bytes)}
          <br />
          {status.profile}, SMTP port {status.smtpPort}
          {status.caller.role === 'reader' && [<br />, `Reading as ${status.caller.name}`]}
        </p>
      )}
    </nav>
  );
}
