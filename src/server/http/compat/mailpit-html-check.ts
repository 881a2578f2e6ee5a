// Our compatibility report in the shape of Mailpit's html-check.
import { checkCompatibility, shareOf } from '../../../message/checks/compatibility.js';

export function htmlCheck(html: string): object {
  const { elements, tests, features } = checkCompatibility(html);
  const platforms: Record<string, string[]> = {};
  for (const { platform, family } of features.flatMap(({ clients }) => clients)) {
    if (!(platforms[platform] ??= []).includes(family)) platforms[platform].push(family);
  }
  // The worst feature decides, weighed by the share of the elements that use it.
  const worst = (support: 'no' | 'partial'): number =>
    100 *
    Math.max(
      0,
      ...features.map(({ clients, count }) => shareOf(clients, support) * Math.min(1, count / elements)),
    );
  const Unsupported = worst('no');
  const Partial = Math.min(worst('partial'), 100 - Unsupported);
  return {
    Platforms: platforms,
    Total: { Tests: tests, Nodes: elements, Supported: 100 - Partial - Unsupported, Partial, Unsupported },
    Warnings: features.map(({ slug, title, description, url, category, count, clients, notes }) => ({
      Slug: slug,
      Title: title,
      Description: description,
      URL: url,
      Category: category,
      Tags: [],
      Keywords: '',
      NotesByNumber: notes,
      Results: clients.map(({ name, family, platform, version, support, notes: [note = ''] }) => ({
        Name: `${name} (${version})`,
        Family: family,
        Platform: platform,
        Version: version,
        Support: support,
        NoteNumber: note,
      })),
      Score: {
        Found: count,
        Supported: 100 * shareOf(clients, 'yes'),
        Partial: 100 * shareOf(clients, 'partial'),
        Unsupported: 100 * shareOf(clients, 'no'),
      },
    })),
  };
}
