// Shows the content of the open message in tabs: HTML, text, links, headers, source and compatibility.
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { KB, formatSize } from '../base/units.js';
import type { FullMessage, Link } from '../message/types.js';
import { messageUrl, request, useApi } from './api.js';
import { CompatibilityTab } from './compatibility-tab.js';
import { CopyButton } from './copy-button.js';
import { Facts } from './facts.js';
import { Highlighted } from './highlight.js';
import { hrefOf, type Route } from './route.js';
import { WhenLoaded } from './when-loaded.js';

const WIDTHS = { Fit: '100%', Phone: '375px', Tablet: '768px', Desktop: '1200px' };
const MAX_SOURCE_BYTES = 500 * KB;
const REMOTE_CONTENT = /(?:\b(?:src|background)\s*=|url\(|@import)\s*["']?\s*(?:https?:)?\/\//i;
/** Only these links can be clicked. Any other, such as `javascript:`, is shown as text. */
const SAFE_LINK = /^(https?:\/\/|mailto:)/i;

interface MessageTabsProps {
  message: FullMessage;
  route: Route;
  highlights: RegExp | undefined;
}

export function MessageTabs({ message, route, highlights }: MessageTabsProps): VNode {
  const { html, links } = message;
  const tabs = [
    html !== null && { name: 'html', title: 'HTML', content: <HtmlTab id={message.id} html={html} /> },
    {
      name: 'text',
      title: 'Text',
      content: (
        <pre class="prose" dir="auto">
          <Highlighted text={message.text || '(no text)'} highlights={highlights} />
        </pre>
      ),
    },
    links.length > 0 && {
      name: 'links',
      title: `Links (${links.length})`,
      content: <LinksTab links={links} />,
    },
    { name: 'headers', title: 'Headers', content: <HeadersTab message={message} /> },
    { name: 'source', title: 'Source', content: <SourceTab id={message.id} /> },
    html !== null && {
      name: 'compatibility',
      title: 'Compatibility',
      content: <CompatibilityTab id={message.id} />,
    },
  ].filter((tab) => tab !== false);
  const shown = tabs.find(({ name }) => name === route.tab) ?? tabs[0];
  return (
    <>
      <nav class="tabs" aria-label="Views of the message">
        {tabs.map((tab) => (
          <a href={hrefOf({ ...route, tab: tab.name })} aria-current={tab === shown ? 'page' : undefined}>
            {tab.title}
          </a>
        ))}
      </nav>
      {shown?.content}
    </>
  );
}

function HtmlTab({ id, html }: { id: string; html: string }): VNode {
  const [width, setWidth] = useState(WIDTHS.Fit);
  const [loadsRemote, setLoadsRemote] = useState(false);
  const source = messageUrl(id, `/html${loadsRemote ? '?remote=true' : ''}`);
  return (
    <div class="preview">
      <div class="spread">
        <span class="segments wide-only" role="group" aria-label="Width">
          {Object.entries(WIDTHS).map(([name, value]) => (
            <button
              type="button"
              class="small"
              aria-pressed={value === width}
              onClick={() => setWidth(value)}
            >
              {name}
            </button>
          ))}
        </span>
        {!loadsRemote && REMOTE_CONTENT.test(html) && (
          <button type="button" class="small" onClick={() => setLoadsRemote(true)}>
            Load remote content
          </button>
        )}
      </div>
      <div class="stage">
        {/* Each address gets a new frame, as changing a frame's address would add to the history. */}
        <iframe
          key={source}
          title="The message's HTML"
          sandbox="allow-popups allow-popups-to-escape-sandbox"
          src={source}
          style={{ width }}
        />
      </div>
    </div>
  );
}

function LinksTab({ links }: { links: readonly Link[] }): VNode {
  return (
    <ul class="links">
      {links.map(({ href, text }) => (
        <li class="spread">
          <span>
            {text !== href && <b dir="auto">{text}</b>}
            {SAFE_LINK.test(href) ? (
              <a href={href} target="_blank" rel="noopener noreferrer">
                {href}
              </a>
            ) : (
              href
            )}
          </span>
          <CopyButton text={href} />
        </li>
      ))}
    </ul>
  );
}

function HeadersTab({ message }: { message: FullMessage }): VNode {
  const { envelope, headers } = message;
  return (
    <div class="columns">
      <section>
        <h3>Headers</h3>
        <Facts
          rows={Object.entries(headers).flatMap(([name, values]) =>
            values.map((value) => [name, value || ' '] as const),
          )}
        />
      </section>
      <section>
        <h3>Envelope</h3>
        <Facts
          rows={[
            ['From', envelope.from || '<>'],
            ...envelope.to.map((address) => ['To', address] as const),
            ['Client', envelope.remoteAddress],
            ['Greeting', envelope.helo],
            ['Login', envelope.user],
            ['TLS', envelope.tls ? 'yes' : 'no'],
          ]}
        />
        <h3>Record</h3>
        <Facts
          rows={[
            ['Id', message.id],
            ['SHA-256', message.sha256],
            ['Bag', message.archive ?? 'not rolled yet'],
          ]}
        />
      </section>
    </div>
  );
}

async function loadSource(url: string): Promise<{ text: string; isCut: boolean }> {
  const response = await request(url);
  const blob = await response.blob();
  const text = await blob.slice(0, MAX_SOURCE_BYTES).text();
  return { text, isCut: blob.size > MAX_SOURCE_BYTES };
}

function SourceTab({ id }: { id: string }): VNode {
  // The bytes of a message never change, so the version stays 0.
  const loaded = useApi(messageUrl(id, '/raw'), 0, loadSource);
  return (
    <WhenLoaded loaded={loaded}>
      {({ text, isCut }) => (
        <>
          {isCut && (
            <p class="notice">
              These are the first {formatSize(MAX_SOURCE_BYTES)}. Download the .eml for all of it.
            </p>
          )}
          <pre class="source">{text}</pre>
        </>
      )}
    </WhenLoaded>
  );
}
