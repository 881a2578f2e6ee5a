import { hostname } from 'node:os';
import type { Command } from 'commander';
import { addCommand } from './command.js';
import { print, printFacts, printJson } from './terminal/output.js';

export function addCerts(program: Command): void {
  addCommand(program, 'certs', 'Make a local certificate authority, and a certificate for this server.')
    .argument(
      '[hosts...]',
      "The names and addresses that clients use. Default: this machine's name and loopback",
    )
    .option('--output <DIR>', 'Where to put them. An authority that is there is kept.', 'certs')
    .option('--json', 'Print JSON.')
    .action(async (givenHosts: string[], { output, json }: { output: string; json?: true }) => {
      const { issueCertificate } = await import('../server/tls/local-ca.js');
      const hosts = givenHosts.length > 0 ? givenHosts : ['localhost', '127.0.0.1', '::1', hostname()];
      const issued = await issueCertificate(output, hosts, Date.now());
      if (json) return printJson(issued);
      const expiryDate = issued.expiresAt.slice(0, 'YYYY-MM-DD'.length);
      await printFacts([
        ['Certificate', `${issued.cert} (${issued.names.join(', ')}; until ${expiryDate})`],
        ['Its key', issued.key],
        ['Clients trust', issued.ca],
      ]);
      await print(`\nmailcask serve --tls-cert ${issued.cert} --tls-key ${issued.key}\n`);
    });
}
