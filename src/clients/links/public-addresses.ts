// Decides which IP addresses the link check may connect to. Whoever sends a message chooses its links, so only
// addresses of the public internet are allowed, and the networks that the user has named.
import { isIPv4 } from 'node:net';
import { networkMatcher } from '../../base/networks.js';

/** These are the special-purpose blocks of RFC 6890, with multicast and the reserved rest. */
const RESERVED_IPV4 = [
  '0.0.0.0/8',
  '10.0.0.0/8',
  '100.64.0.0/10',
  '127.0.0.0/8',
  // Azure serves its machines' configuration at this public address.
  '168.63.129.16/32',
  '169.254.0.0/16',
  '172.16.0.0/12',
  '192.0.0.0/24',
  '192.0.2.0/24',
  '192.88.99.0/24',
  '192.168.0.0/16',
  '198.18.0.0/15',
  '198.51.100.0/24',
  '203.0.113.0/24',
  '224.0.0.0/3',
];
/** These lie inside the global range. Teredo and 6to4 among them carry an IPv4 address, which may be private. */
const RESERVED_IPV6 = ['2001::/23', '2001:db8::/32', '2002::/16', '3fff::/20'];
/** A NAT64 gateway passes these addresses on to the IPv4 address in their last 32 bits (RFC 6052). */
const NAT64 = { prefix: '64:ff9b::', bits: 96 };

function toNat64Network(network: string): string {
  const [address = '', bits] = network.split('/');
  return `${NAT64.prefix}${address}/${NAT64.bits + Number(bits)}`;
}

const isReservedIpv4 = networkMatcher(RESERVED_IPV4);
const isReservedIpv6 = networkMatcher([...RESERVED_IPV6, ...RESERVED_IPV4.map(toNat64Network)]);
/** Loopback, link-local, unique-local, multicast and IPv4-mapped addresses are all outside these two. */
const isGlobalIpv6 = networkMatcher(['2000::/3', `${NAT64.prefix}/${NAT64.bits}`]);

export function isPublicAddress(address: string): boolean {
  if (isIPv4(address)) return !isReservedIpv4(address);
  return isGlobalIpv6(address) && !isReservedIpv6(address);
}
