import type { VNode } from 'preact';

/** Each icon is one SVG path on a 24 by 24 grid. */
const ICONS = {
  inbox: 'M3 13h5l2 3h4l2-3h5M5 5h14l2 8v6H3v-6z',
  unread: 'M3 6h18v13H3zM3 7l9 7 9-7',
  read: 'M3 10l9-6 9 6v10H3zM3 10l9 6 9-6',
  clip: 'M20 11l-8 8a5 5 0 01-7-7l8-8a3.300 3.300 0 015 5l-8 8a1.700 1.700 0 01-2.500-2.500L15 7',
  folder: 'M3 5h6l2 3h10v11H3z',
  tag: 'M3 4h8l10 10-7 7L3 11zM7.500 8.500h.01',
  archive: 'M3 4h18v5H3zM5 9v11h14V9M10 13h4',
  send: 'M21 3L10 14M21 3l-7 18-4-7-7-4z',
  lock: 'M5 11h14v9H5zM8 11V8a4 4 0 018 0v3',
  search: 'M17 10.500a6.500 6.500 0 11-13 0 6.500 6.500 0 0113 0zM15.500 15.500L21 21',
  trash: 'M4 7h16M9 7V4h6v3M6 7l1 13h10l1-13',
  download: 'M12 4v11M7 11l5 5 5-5M4 20h16',
  back: 'M20 12H4M10 6l-6 6 6 6',
  theme: 'M20 14A8 8 0 1110 4a6.500 6.500 0 0010 10z',
  keys: 'M3 6h18v12H3zM7 10h.01M12 10h.01M17 10h.01M8 14h8',
  menu: 'M4 6h16M4 12h16M4 18h16',
  thread: 'M9 6L4 11l5 5M4 11h10a6 6 0 016 6v1',
};

export type IconName = keyof typeof ICONS;

/** Draws an icon. Screen readers skip it unless it has a label. */
export function Icon({ name, label }: { name: IconName; label?: string }): VNode {
  return (
    <svg class="icon" viewBox="0 0 24 24" role="img" aria-label={label} aria-hidden={!label}>
      <path d={ICONS[name]} />
    </svg>
  );
}

interface IconButtonProps {
  name: IconName;
  label: string;
  onClick: () => void;
}

export function IconButton({ name, label, onClick }: IconButtonProps): VNode {
  return (
    <button class="plain" type="button" title={label} aria-label={label} onClick={onClick}>
      <Icon name={name} />
    </button>
  );
}
