import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { KB, formatSize } from '../base/units.js';
import type { FullMessage, Link } from '../message/types.js';
import { messageUrl, request, useApi } from './api.js';
import { CopyButton, Facts, When } from './icons.js';

const WIDTHS = { Fit: '100%', Phone: '375px', Tablet: '768px', Desktop: '1200px' };
const SOURCE_SHOWN = 500 * KB;
const HAS_REMOTE = /(?:\b(?:src|background)\s*=|url\(|@import)\s*["']?\s*(?:https?:)?\/\//i;

export function HtmlTab({ id, html }: { id: string; html: string }): VNode {
  const [width, setWidth] = useState(WIDTHS.Fit);
  const [remote, setRemote] = useState(false);
  const source = messageUrl(id, `/html${remote ? '?remote=true' : ''}`);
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
        {!remote && HAS_REMOTE.test(html) && (
          <button type="button" class="small" onClick={() => setRemote(true)}>
            Load remote content
          </button>
        )}
      </div>
      <div class="stage">
        {/* A new frame for a new address, as changing one would add a step to the browser's history. */}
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

export function LinksTab({ links }: { links: readonly Link[] }): VNode {
  return (
    <ul class="links">
      {links.map(({ href, text }) => (
        <li class="spread">
          <span>
            {text !== href && <b dir="auto">{text}</b>}
            {/^(https?:\/\/|mailto:)/i.test(href) ? (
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

export function HeadersTab({ message: { envelope, headers, ...message } }: { message: FullMessage }): VNode {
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

export function SourceTab({ id }: { id: string }): VNode {
  const loaded = useApi(messageUrl(id, '/raw'), 0, async (url) => {
    const blob = await (await request(url)).blob();
    return { text: await blob.slice(0, SOURCE_SHOWN).text(), cut: blob.size > SOURCE_SHOWN };
  });
  return (
    <When loaded={loaded}>
      {({ text, cut }) => (
        <>
          {cut && (
            <p class="notice">
              These are the first {formatSize(SOURCE_SHOWN)}. Download the .eml for all of it.
            </p>
          )}
          <pre class="source">{text}</pre>
        </>
      )}
    </When>
  );
}
