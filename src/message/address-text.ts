import type { Address } from './types.js';

/** `Ann <ann@example.com>, bo@example.com`, for people to read. A name that could mislead is quoted. */
export function formatAddresses(addresses: Address | readonly Address[] | null): string {
  return [addresses ?? []]
    .flat()
    .map(({ name, address }) => {
      const shown = /[",<>@]/.test(name) ? JSON.stringify(name) : name;
      return name && address ? `${shown} <${address}>` : address || shown;
    })
    .join(', ');
}
