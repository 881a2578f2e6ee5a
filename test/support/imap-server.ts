// A small IMAP server on loopback, with the habits that Dovecot lacks: faults for chosen messages, and Gmail's labels.
import { once } from 'node:events';
import { createServer } from 'node:net';
import { createInterface } from 'node:readline';
import { text } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';
import { mailcask, start } from './processes.js';
import { caskWith, mail } from './sink.js';

const quote = (name) => `"${name.replace(/["\\]/g, '\\$&')}"`;

/**
 * A folder has a `path` in modified UTF-7, perhaps `attributes`, and perhaps the `label` that it stands for. A message
 * has a `subject`, and perhaps `flags`, `labels`, a `fault` for its body, or a `sizeFault`.
 */
export async function startImapServer(folders = [{ path: 'INBOX' }], { gmail = false } = {}) {
  const state = {
    folders: folders.map((folder) => ({ attributes: '', messages: new Map(), nextUid: 1, ...folder })),
    uidValidity: 7,
    connections: 0,
    /** These are the subjects of the messages whose bodies were asked for. */
    fetched: [],
    /** These are the access tokens that were shown. */
    tokens: [],
    /** This fault applies to every body. */
    fault: undefined,
    isDown: false,
    /** By default, Gmail goes on listing a message that is deleted or moved from All Mail. */
    deletesFromAllMail: false,
    onFault: () => {},
    /** Puts one message into each of the folders. */
    add(message, ...paths) {
      for (const path of paths.length > 0 ? paths : ['INBOX']) {
        const folder = folderAt(path);
        folder.messages.set(folder.nextUid++, message);
        for (const [socket, session] of sessions)
          if (session.folder === folder) socket.write(`* ${folder.messages.size} EXISTS\r\n`);
      }
      return message;
    },
    subjectsIn: (path) => [...folderAt(path).messages.values()].map(({ subject }) => subject),
  };
  const folderAt = (path) => state.folders.find((folder) => folder.path === path);
  const keepsMail = (folder) => gmail && folder.attributes.includes('\\All') && !state.deletesFromAllMail;
  const sessions = new Map();
  const capabilities = `IMAP4rev1 IDLE UIDPLUS MOVE SASL-IR AUTH=XOAUTH2 ${gmail ? 'X-GM-EXT-1' : 'CHILDREN'}`;

  /** Returns the tagged answer, or undefined if there is to be none. */
  function fetch(socket, folder, uids, items) {
    const wantsBody = items.includes('BODY.PEEK');
    for (const uid of uids) {
      const message = folder.messages.get(uid);
      if (!message) continue;
      const raw = mail(message.subject);
      const start = `* ${[...folder.messages.keys()].indexOf(uid) + 1} FETCH (UID ${uid}`;
      const fault = wantsBody ? (state.fault ?? message.fault) : message.sizeFault;
      if (items.includes('BODY.PEEK[]')) state.fetched.push(message.subject);
      if (fault) state.onFault();
      if (fault === 'NO' || fault === 'BAD') return `${fault} The message cannot be read`;
      if (fault === 'hang') return undefined;
      if (fault === 'drop') return void socket.destroy();
      if (fault === 'cut') return void socket.end(`${start} BODY[] {${raw.length}}\r\n${raw.slice(0, 20)}`);
      if (fault === 'BYE') return void socket.end('* BYE Internal error\r\n');
      if (fault === 'omit') continue;

      let answer = `${start} RFC822.SIZE ${raw.length}`;
      const labels = (message.labels ?? []).filter((label) => label !== (folder.label ?? folder.path));
      // Google's documentation shows a system label as an atom, and its servers quote it.
      const spell = (label) => (/^(\\Inbox|\w+)$/.test(label) ? label : quote(label));
      if (items.includes('X-GM-LABELS')) answer += ` X-GM-LABELS (${labels.map(spell).join(' ')})`;
      if (wantsBody) {
        answer += ` FLAGS (${message.flags ?? ''}) INTERNALDATE "06-May-2019 07:08:09 +0000"`;
        answer += fault === 'NIL' ? ' BODY[] NIL' : ` BODY[] {${raw.length}}\r\n${raw}`;
      }
      socket.write(`${answer})\r\n`);
    }
    return 'OK Done';
  }

  function run(socket, session, line) {
    const say = (answer) => socket.write(`* ${answer}\r\n`);
    const [, command, rest] = /^((?:UID )?\w+) ?(.*)$/.exec(line);
    const [, set, items] = /^(\S*) ?(.*)$/.exec(rest);
    const uids = set.split(',').map(Number);
    const unquote = (name) => name.replace(/^"|"$/g, '');
    const { folder } = session;
    switch (command) {
      case 'CAPABILITY':
        say(`CAPABILITY ${capabilities}`);
        break;
      case 'AUTHENTICATE':
        state.tokens.push(/Bearer ([\w-]+)/.exec(atob(items))[1]);
        break;
      case 'LIST':
        if (rest === '"" ""') say('LIST (\\Noselect) "/" ""');
        else for (const { attributes, path } of state.folders) say(`LIST (${attributes}) "/" ${quote(path)}`);
        break;
      case 'SELECT':
      case 'EXAMINE':
        session.folder = folderAt(unquote(rest));
        if (!session.folder || /noselect|nonexistent/i.test(session.folder.attributes)) return 'NO Unknown';
        say(`${session.folder.messages.size} EXISTS`);
        say(`OK [UIDVALIDITY ${state.uidValidity}] Valid`);
        break;
      case 'UID SEARCH': {
        const [from, to] = items.split(':').map((end) => Number(end) || Infinity);
        const all = [...folder.messages.keys()];
        const isInRange = (uid) =>
          (uid >= from && uid <= (to ?? from)) || (to === Infinity && uid === all.at(-1));
        say(['SEARCH', ...all.filter(isInRange)].join(' '));
        break;
      }
      case 'UID FETCH':
        return fetch(socket, folder, uids, items);
      case 'UID EXPUNGE':
        if (!keepsMail(folder)) for (const uid of uids) expunge(folder, uid);
        break;
      case 'UID MOVE':
        for (const uid of uids) move(folder.messages.get(uid), folder, folderAt(unquote(items)));
        break;
    }
    return 'OK Done';
  }

  function expunge(folder, uid) {
    const position = [...folder.messages.keys()].indexOf(uid) + 1;
    folder.messages.delete(uid);
    for (const [socket, session] of sessions)
      if (session.folder === folder) socket.write(`* ${position} EXPUNGE\r\n`);
  }

  /** At Gmail, a move to Trash takes a message out of every other folder. */
  function move(message, from, to) {
    const left = keepsMail(from) ? [] : [from];
    for (const folder of gmail && to.attributes.includes('\\Trash') ? state.folders : left)
      for (const [uid, other] of folder.messages) if (other === message) expunge(folder, uid);
    state.add(message, to.path);
  }

  const server = createServer({ noDelay: true }, (socket) => {
    state.connections++;
    socket.on('error', () => {}).on('close', () => sessions.delete(socket));
    if (state.isDown) return void socket.destroy();
    const session = {};
    sessions.set(socket, session);
    socket.write(`* OK [CAPABILITY ${capabilities}] Ready\r\n`);
    const lines = createInterface({ input: socket }).on('error', () => {});
    lines.on('line', (line) => {
      if (line === 'DONE') return void socket.write(`${session.idleTag} OK Done\r\n`);
      const [, tag, command] = /^(\S+) (.*)$/.exec(line);
      if (command === 'IDLE') {
        session.idleTag = tag;
        return void socket.write('+ Idling\r\n');
      }
      const answer = run(socket, session, command);
      if (answer) socket.write(`${tag} ${answer}\r\n`);
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    server.close();
    for (const socket of sessions.keys()) socket.destroy();
  });
  return Object.assign(state, { account: `ann@127.0.0.1:${server.address().port}` });
}

/** Starts such a server and a data folder, and returns the ways to import from the one into the other. */
export async function setUpImport(folders, options) {
  const server = await startImapServer(folders, options);
  const cask = await caskWith();
  const env = { MAILCASK_IMAP_PASSWORD: 'correct horse' };
  const args = (path, flags) => [
    'import',
    `imap://${server.account}/${path}`,
    ...flags,
    '--data',
    cask.folder,
    '--json',
  ];
  async function run(path = '', ...flags) {
    const { status, stdout, stderr } = await mailcask(args(path, flags), { env });
    return { status, stderr, ...JSON.parse(stdout || '{}') };
  }
  /** Starts following, and returns a function that stops it and gives its summary. */
  function follow(path = '', ...flags) {
    const child = start(args(path, ['--follow', ...flags]), { env });
    onTestFinished(() => void child.kill('SIGKILL'));
    const output = text(child.stdout);
    return async () => {
      child.kill('SIGTERM');
      return JSON.parse(await output);
    };
  }
  return { server, cask, run, follow };
}
