// Translates MailHog's variables into settings, so that its compose files keep working.
import { z } from 'zod';
import { hostAndPort } from '../../base/listen.js';
import {
  fromGoAddress,
  readNamedFile,
  translateHttpLoginFile,
  translateStorePath,
  type ForeignVariables,
} from './foreign-variables.js';

const outgoingServer = z.object({
  host: z.string(),
  port: z.coerce.number(),
  email: z.string().default(''),
  username: z.string().default(''),
  password: z.string().default(''),
});

export function translateMailHogVariables(variables: ForeignVariables): void {
  variables.translate('MH_SMTP_BIND_ADDR', 'smtp.listen', fromGoAddress);
  variables.translate('MH_HOSTNAME', 'smtp.hostname');
  variables.translate('MH_UI_BIND_ADDR', 'http.listen', fromGoAddress);
  variables.translate('MH_API_BIND_ADDR', 'http.listen', fromGoAddress);
  const apiAddress = variables.peek('MH_API_BIND_ADDR');
  if (apiAddress && apiAddress !== variables.peek('MH_UI_BIND_ADDR'))
    variables.passOver('MH_UI_BIND_ADDR', 'the inbox is served at MH_API_BIND_ADDR');
  variables.translate('MH_UI_WEB_PATH', 'http.basePath');
  variables.translate('MH_CORS_ORIGIN', 'http.corsOrigins');
  translateHttpLoginFile(variables, 'MH_AUTH_FILE');
  translateStorePath(variables, 'MH_MAILDIR_PATH');
  if (variables.take('MH_STORAGE') !== 'maildir') variables.passOver('MH_STORAGE', 'mail is kept on disk');
  translateOutgoingServer(variables);
}

/** Makes the relay from MailHog's file of outgoing servers, if that names exactly one. */
function translateOutgoingServer(variables: ForeignVariables): void {
  const name = 'MH_OUTGOING_SMTP';
  const path = variables.peek(name);
  if (!path) return;
  const hasRelay =
    ['relay.server', 'relay.service'].some(variables.isGiven) ||
    variables.translations.some(({ key }) => key === 'relay.server');
  if (hasRelay) {
    variables.passOver(name, 'another relay is set');
    return;
  }
  const [server, ...others] = readOutgoingServers(path);
  if (!server || others.length > 0) {
    variables.passOver(name, 'it must be a readable JSON file of one server, with host and port');
    return;
  }
  if (!server.email && !variables.isGiven('relay.allowRecipients')) {
    variables.passOver(name, 'it needs relay.allowRecipients');
    return;
  }
  variables.translate(name, 'relay.server', () => `smtp://${hostAndPort(server.host, server.port)}`);
  if (server.email) variables.translate(name, 'relay.allowRecipients', () => server.email);
  if (server.username) {
    variables.translate(name, 'relay.user', () => server.username);
    variables.translate(name, 'relay.password', () => server.password);
  } else {
    variables.translate(name, 'relay.allowPlain', () => true);
  }
}

/** Returns no servers if the file is unusable. */
function readOutgoingServers(path: string): z.output<typeof outgoingServer>[] {
  try {
    return Object.values(z.record(z.string(), outgoingServer).parse(JSON.parse(readNamedFile(path))));
  } catch {
    // The parser's own message is left out, as it may quote a password.
    return [];
  }
}
