import { domainToUnicode } from 'node:url';

/** An address in any letter case, or a pattern with `*`. `@example.com` is `*@example.com`, and `<>` the null sender. */
export function addressMatcher(pattern: string): (address: string) => boolean {
  const spelled = pattern
    .replace(/^<>$/, '')
    .replace(/^@/, '*@')
    .replace(/xn--[\w-]+/gi, (label) => domainToUnicode(label) || label);
  const [first = '', ...others] = spelled.toLowerCase().split('*');
  const last = others.pop();
  return (given) => {
    const address = given.toLowerCase();
    if (last === undefined) return address === first;
    let at = first.length;
    const inOrder = others.every((piece) => {
      const found = address.indexOf(piece, at);
      at = found + piece.length;
      return found >= 0;
    });
    return address.startsWith(first) && inOrder && address.slice(at).endsWith(last);
  };
}
