// Lists of IP addresses and networks.
import { BlockList, isIP } from 'node:net';

const familyOf = (address: string): 'ipv4' | 'ipv6' => (address.includes(':') ? 'ipv6' : 'ipv4');

/** `192.0.2.7`, `10.0.0.0/8` or `2001:db8::/32`. */
export function parseNetwork(text: string): { address: string; prefix: number } | undefined {
  const [, address = '', bits] = /^\[?([\da-f:.]+)\]?(?:\/(\d{1,3}))?$/i.exec(text) ?? [];
  const longest = familyOf(address) === 'ipv6' ? 128 : 32;
  const prefix = Number(bits ?? longest);
  return isIP(address) && prefix <= longest ? { address, prefix } : undefined;
}

/** An IPv4 address also matches in its IPv6 spelling. */
export function networkMatcher(networks: readonly string[]): (address: string) => boolean {
  const list = new BlockList();
  for (const { address, prefix } of networks.flatMap((text) => parseNetwork(text) ?? []))
    list.addSubnet(address, prefix, familyOf(address));
  return (address) => networks.length > 0 && isIP(address) !== 0 && list.check(address, familyOf(address));
}
