// Shows which mail clients lack the HTML and CSS features that a message uses.
import type { VNode } from 'preact';
import type { Compatibility, Feature, Support } from '../message/checks/compatibility-types.js';
import { messageUrl, useApi } from './api.js';
import { Facts } from './facts.js';
import { WhenLoaded } from './when-loaded.js';

export function CompatibilityTab({ id }: { id: string }): VNode {
  const loaded = useApi<Compatibility>(messageUrl(id, '/compatibility'));
  return (
    <WhenLoaded loaded={loaded}>
      {({ features }) => (
        <div class="features">
          <p class="quiet">
            {features.length > 0
              ? 'What this HTML uses that some mail clients lack, the least supported first.'
              : 'No tested mail client lacks what this HTML uses.'}{' '}
            The data is from caniemail.com.
          </p>
          {features.map((feature) => (
            <FeatureRow feature={feature} />
          ))}
        </div>
      )}
    </WhenLoaded>
  );
}

function FeatureRow({ feature: { title, count, clients, notes } }: { feature: Feature }): VNode {
  const clientsWith = (wanted: Support): Feature['clients'] =>
    clients.filter(({ support }) => support === wanted);
  const namesOfClientsWith = (wanted: Support): string =>
    clientsWith(wanted)
      .map((client) => client.name + client.notes.map((note) => ` [${note}]`).join(''))
      .join(', ');
  return (
    <details>
      <summary>
        <span class="grow">
          <code>{title}</code> <span class="quiet">× {count}</span>
        </span>
        <span class="quiet">
          {clientsWith('yes').length} of {clients.length} clients
        </span>
        <span class="meter">
          {(['yes', 'partial', 'no'] as const).map((support) => (
            <span class={support} style={{ flexGrow: String(clientsWith(support).length) }} />
          ))}
        </span>
      </summary>
      <Facts
        rows={[
          ['Lacking', namesOfClientsWith('no')],
          ['Partial', namesOfClientsWith('partial')],
          ...Object.entries(notes).map(([number, note]) => [`[${number}]`, note] as const),
        ]}
      />
    </details>
  );
}
