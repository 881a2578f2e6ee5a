import { domainToUnicode } from 'node:url';

/**
 * Returns a test of whether an address matches a pattern, in any letter case. `*` stands for any text,
 * `@example.com` is short for `*@example.com`, and `<>` matches the null sender.
 */
export function addressMatcher(pattern: string): (address: string) => boolean {
  const expanded = pattern
    .replace(/^<>$/, '')
    .replace(/^@/, '*@')
    .replace(/xn--[\w-]+/gi, (label) => domainToUnicode(label) || label);
  const [prefix = '', ...middlePieces] = expanded.toLowerCase().split('*');
  const suffix = middlePieces.pop();
  return (given) => {
    const address = given.toLowerCase();
    // A pattern without a `*` has no suffix, and must match exactly.
    if (suffix === undefined) return address === prefix;
    if (!address.startsWith(prefix)) return false;
    let at = prefix.length;
    for (const piece of middlePieces) {
      const found = address.indexOf(piece, at);
      if (found < 0) return false;
      at = found + piece.length;
    }
    return address.slice(at).endsWith(suffix);
  };
}
