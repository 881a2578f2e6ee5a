import type { Address } from './types.js';

/** Returns addresses for people to read, as in `Ann <ann@example.com>, bo@example.com`. */
export function formatAddresses(addresses: Address | readonly Address[] | null): string {
  const list = [addresses ?? []].flat();
  return list.map(formatAddress).join(', ');
}

function formatAddress({ name, address }: Address): string {
  // A name that could pass for an address or a list is quoted.
  const shownName = /[",<>@]/.test(name) ? JSON.stringify(name) : name;
  if (name && address) return `${shownName} <${address}>`;
  return address || shownName;
}
