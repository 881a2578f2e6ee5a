// Reads the address of MAIL FROM and RCPT TO, in all the spellings that real senders use.
import { domainToUnicode } from 'node:url';

/** The groups are the verb, an address in brackets or else a bare one, and the parameters. */
const COMMAND =
  /^([^:]*):\s*(?:<\s*((?:"(?:\\.|[^"\\])*"|[^<>"])*?)\s*>|((?:"(?:\\.|[^"\\])*"|[^\s<>"])+)(?=\s|$))(.*)$/s;
/** PHP and printers put a whole From header between the brackets, or in place of them. */
const WITH_NAME = /^([^:]*):\s*<?(?:"[^"]*"|[^<>"=]+)\s*<([^<>]+)>>?(.*)$/s;
const UNSAFE_CHARACTER = /[\p{Cc}\u200b\u2060\ufeff\u2028\u2029]/u;
const SOURCE_ROUTE = /^@[^:"]+:/;
const PUNYCODE_DOMAIN = /(?<=@)[^@]*xn--[^@]*$/i;
const MAX_COMMAND_LENGTH = 2000;

/** smtp-server accepts this address, so it stands in for the real one while the parameters are parsed. */
export const PLACEHOLDER_ADDRESS = 'a@b.example';

export interface AddressCommand {
  address: string;
  /** This is the same command with the placeholder address, for smtp-server to read the parameters from. */
  withPlaceholder: string;
}

/** Returns the command's address, or undefined if the command is malformed, too long or has unsafe characters. */
export function readAddressCommand(command: string): AddressCommand | undefined {
  if (command.length > MAX_COMMAND_LENGTH) return undefined;
  const match = COMMAND.exec(withoutDisplayName(command));
  if (!match) return undefined;
  const [, verb = '', bracketed, bare, parameters = ''] = match;
  // RFC 5321 §4.1.2: a source route is accepted and ignored.
  const address = (bracketed ?? bare ?? '').replace(SOURCE_ROUTE, '');
  if (UNSAFE_CHARACTER.test(address)) return undefined;
  return {
    address: address.replace(PUNYCODE_DOMAIN, (domain) => domainToUnicode(domain) || domain),
    withPlaceholder: `${verb}:<${PLACEHOLDER_ADDRESS}> ${parameters}`,
  };
}

function withoutDisplayName(command: string): string {
  const match = WITH_NAME.exec(command);
  if (!match) return command;
  const [, verb = '', address = '', parameters = ''] = match;
  return `${verb}:<${address}>${parameters}`;
}
