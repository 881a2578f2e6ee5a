import type { VNode } from 'preact';
import { counted, formatSize } from '../base/units.js';
import type { Names, Status } from './api.js';
import { Icon, type IconName } from './icons.js';
import { href, term, type Place } from './route.js';

/** The rest are found through the search box's hints. */
const NAMES_SHOWN = 30;

export function Sidebar({
  place,
  names,
  status,
}: {
  place: Place;
  names: Names | undefined;
  status: Status | undefined;
}): VNode {
  const link = (icon: IconName, title: string, q = '', view = ''): VNode => (
    <a
      class="line"
      href={href({ view, q })}
      aria-current={place.q === q && place.view === view ? 'page' : undefined}
    >
      <Icon name={icon} />
      <bdi class="grow">{title}</bdi>
    </a>
  );
  const group = (
    title: string,
    icon: IconName,
    operator: string,
    all: readonly string[] = [],
  ): VNode | false =>
    all.length > 0 && (
      <>
        <h2>{title}</h2>
        {all.slice(0, NAMES_SHOWN).map((name) => link(icon, name, term(operator, name)))}
      </>
    );
  return (
    <nav id="sidebar" aria-label="Views">
      {link('inbox', 'All mail')}
      {link('unread', 'Unread', 'is:unread')}
      {link('clip', 'Attachments', 'has:attachment')}
      {!status?.caller.mailboxes && [
        link('archive', 'Archives', '', 'archives'),
        link('lock', 'Legal holds', '', 'holds'),
      ]}
      {group('Mailboxes', 'folder', 'mailbox', names?.mailboxes)}
      {group('Tags', 'tag', 'tag', names?.tags)}
      {status && (
        <p class="quiet">
          {counted(status.messages, 'message')}, {formatSize(status.bytes)}
          <br />
          {status.profile}, SMTP port {status.smtpPort}
          {status.caller.role === 'reader' && [<br />, `Reading as ${status.caller.name}`]}
        </p>
      )}
    </nav>
  );
}
