// The ceiling: smtp-server as it comes, throwing the mail away.
import { SMTPServer } from 'smtp-server';

new SMTPServer({
  authOptional: true,
  disableReverseLookup: true,
  disabledCommands: ['STARTTLS'],
  onData: (stream, _session, done) => stream.on('end', done).resume(),
})
  .on('error', () => {})
  .listen(Number(process.argv[2]), '127.0.0.1');
