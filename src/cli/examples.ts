// Holds the examples at the end of each command's help. A test requires one for every command, and parses them all.
import type { Command } from 'commander';

type Example = readonly [purpose: string, line: string];

const EXAMPLES: Readonly<Record<string, readonly Example[]>> = {
  mailcask: [
    ['Catch mail on port 1025, with the inbox on port 8025', 'mailcask serve'],
    ['Print the newest message', 'mailcask show latest'],
  ],
  'mailcask serve': [
    ['Catch mail on other ports', 'mailcask serve --smtp 2525 --http 8080'],
    ['Keep all mail, as an archive', 'mailcask serve --profile journal --data ./journal'],
  ],
  'mailcask list': [
    ['Find unread mail from one sender', 'mailcask list from:ann@example.com -is:read'],
    ['Ask a sink in a container', 'mailcask list --url http://localhost:8025 --limit 5 --json'],
  ],
  'mailcask show': [
    ['Print the newest message', 'mailcask show latest'],
    ['Save it from a running sink', 'mailcask show latest --raw --url http://localhost:8025 > message.eml'],
  ],
  'mailcask status': [
    ['Report on a data folder', 'mailcask status --data ./journal'],
    ['Report on a running sink', 'mailcask status --url http://localhost:8025 --json'],
  ],
  'mailcask wait': [
    ['Wait for a sign-up mail', 'mailcask wait to:ann@example.com subject:confirm --timeout 30s --json'],
  ],
  'mailcask roll': [['See what the next bag would have', 'mailcask roll --dry-run']],
  'mailcask export': [
    ["Save one sender's mail as an mbox", 'mailcask export from:ann@example.com --output ann.mbox'],
    ['Save all mail of a running sink', 'mailcask export --url http://localhost:8025 --output mail.zip'],
  ],
  'mailcask import': [
    ['Import an mbox into one mailbox', 'mailcask import old.mbox --mailbox Old'],
    [
      'Import an IMAP folder',
      'mailcask import imaps://ann@imap.example.com/INBOX --imap-password-file password.txt',
    ],
  ],
  'mailcask restore': [
    [
      "Put one person's mail back into her account",
      'mailcask restore to:ann@example.com --to imaps://ann@imap.example.com --imap-password-file password.txt',
    ],
  ],
  'mailcask release': [
    ['Send the newest message on', 'mailcask release latest --to ann@example.com --config relay.yaml'],
  ],
  'mailcask mcp': [['Let an agent read a running sink', 'mailcask mcp --url http://localhost:8025']],
  'mailcask verify': [['Check a data folder', 'mailcask verify --data ./journal']],
  'mailcask rebuild': [['Make only the search index again', 'mailcask rebuild --index']],
  'mailcask promote': [['Make a restored backup the primary', 'mailcask promote --data ./restored']],
  'mailcask backup': [['Copy the data folder to a new folder', 'mailcask backup ./backup-1']],
  'mailcask sync': [['Upload the bags', 'mailcask sync --archive-s3-bucket mail-archive --upload-only']],
  'mailcask expire': [['See what a limit would remove', 'mailcask expire --retention-max-age 7y --dry-run']],
  'mailcask trust-clock': [
    ['Confirm the clock, if today is 3 March 2027', 'mailcask trust-clock 2027-03-03'],
  ],
  'mailcask hold': [
    ["Keep one firm's mail", 'mailcask hold place acme addressed:@acme.example'],
    ['List the holds', 'mailcask hold list'],
  ],
  'mailcask hold place': [
    ["Keep one firm's mail", "mailcask hold place acme addressed:@acme.example --reason 'Contract dispute'"],
  ],
  'mailcask hold list': [['List the holds for a script', 'mailcask hold list --json']],
  'mailcask hold lift': [['End the hold named acme', 'mailcask hold lift acme --reason Settled']],
  'mailcask audit': [['Print the last 20 entries', 'mailcask audit --limit 20']],
  'mailcask certs': [
    ['Make a certificate for one name', 'mailcask certs journal.example.com --output certs'],
  ],
  'mailcask hash': [['Make up a password, and print it with its hash', 'mailcask hash --generate']],
  'mailcask sendmail': [
    ['Send a message to the recipients in its header', 'mailcask sendmail -i < message.eml'],
    ['Name the recipient and the sink', 'mailcask sendmail -S localhost:2525 ann@example.com < message.eml'],
  ],
  'mailcask generate': [
    ['Fill the running sink', 'mailcask generate --count 500 --seed 7'],
    ['Write an mbox', 'mailcask generate --kinds conversation=3,spam --output sample.mbox'],
  ],
  'mailcask completion': [
    ['In bash, for this session', 'eval "$(mailcask completion bash)"'],
    ['In fish, for every session', 'mailcask completion fish > ~/.config/fish/completions/mailcask.fish'],
  ],
};

/** Adds the examples to the help of a command, and to that of all commands under it. */
export function addExamples(command: Command, path = command.name()): void {
  const examples = (EXAMPLES[path] ?? []).map(([purpose, line]) => `  # ${purpose}\n  ${line}`);
  if (examples.length > 0) command.addHelpText('after', `\nExamples:\n${examples.join('\n\n')}`);
  for (const subcommand of command.commands) addExamples(subcommand, `${path} ${subcommand.name()}`);
}
