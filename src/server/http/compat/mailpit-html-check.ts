// Puts Mailcask's compatibility report into the shape of Mailpit's html-check.
import {
  checkCompatibility,
  listFamiliesByPlatform,
  shareOf,
} from '../../../message/checks/compatibility.js';

export function htmlCheck(html: string): object {
  const { elements, tests, features } = checkCompatibility(html);
  // The worst feature decides, weighed by the share of the elements that use it.
  const worstPercentage = (support: 'no' | 'partial'): number => {
    const shares = features.map(
      ({ clients, count }) => shareOf(clients, support) * Math.min(1, count / elements),
    );
    return 100 * Math.max(0, ...shares);
  };
  const Unsupported = worstPercentage('no');
  const Partial = Math.min(worstPercentage('partial'), 100 - Unsupported);
  return {
    Platforms: listFamiliesByPlatform(),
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
