// The address of MAIL FROM and RCPT TO, in all the spellings that real senders use.
import { domainToUnicode } from 'node:url';

const COMMAND =
  /^([^:]*):\s*(?:<\s*((?:"(?:\\.|[^"\\])*"|[^<>"])*?)\s*>|((?:"(?:\\.|[^"\\])*"|[^\s<>"])+)(?=\s|$))(.*)$/s;
/** PHP and printers put a whole From header between the brackets, or in place of them. */
const WITH_NAME = /^([^:]*):\s*<?(?:"[^"]*"|[^<>"=]+)\s*<([^<>]+)>>?(.*)$/s;
const UNSAFE = /[\p{Cc}\u200b\u2060\ufeff\u2028\u2029]/u;
const MAX_COMMAND_LENGTH = 2000;

export interface AddressCommand {
  address: string;
  /** The same command with a plain address, for smtp-server to read the parameters from. */
  plain: string;
}

export function readAddressCommand(command: string): AddressCommand | undefined {
  if (command.length > MAX_COMMAND_LENGTH) return undefined;
  const named = WITH_NAME.exec(command);
  const match = COMMAND.exec(named ? `${named[1] ?? ''}:<${named[2] ?? ''}>${named[3] ?? ''}` : command);
  if (!match) return undefined;
  const [, verb = '', bracketed, bare, parameters = ''] = match;
  // RFC 5321 §4.1.2: a source route is accepted and ignored.
  const address = (bracketed ?? bare ?? '').replace(/^@[^:"]+:/, '');
  if (UNSAFE.test(address)) return undefined;
  return {
    address: address.replace(/(?<=@)[^@]*xn--[^@]*$/i, (domain) => domainToUnicode(domain) || domain),
    plain: `${verb}:<a@b.example> ${parameters}`,
  };
}
