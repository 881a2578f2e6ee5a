import type { ComponentChildren, VNode } from 'preact';

type Fact = readonly [label: string, value: ComponentChildren];

/** Shows a list of labels with their values. A row whose value is null or the empty string is left out. */
export function Facts({ rows }: { rows: readonly Fact[] }): VNode {
  return (
    <dl class="facts">
      {rows.map(([label, value]) => value !== '' && value !== null && [<dt>{label}</dt>, <dd>{value}</dd>])}
    </dl>
  );
}
