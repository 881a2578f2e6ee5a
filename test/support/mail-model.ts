// Says which mail of a journal must survive and which must expire. It knows nothing of bags, folders or the gate.
// Between the two there is mail that may do either, such as mail that is due and waits out the grace period.

const DOMAINS = ['acme.example', 'bolt.example', 'cove.example', 'news.example', 'news.example'];

const pick = (items, random) => items[Math.floor(random() * items.length)];

export class MailModel {
  messages = [];
  holds = [];
  tagCount = 0;
  #composed = 0;

  constructor(maxAge) {
    this.maxAge = maxAge;
  }

  /** A message that `isAway` is in a bag which the folder cannot read for now. One that `isGone` has rightly expired. */
  present() {
    return this.messages.filter(({ isGone }) => !isGone);
  }

  /** It may answer up to two earlier messages, and so merge their threads. */
  compose(random) {
    const name = `m${++this.#composed}`;
    const domain = pick(DOMAINS, random);
    const parents = [0.3, 0.15].flatMap(
      (chance) => (random() < chance && pick(this.present(), random)) || [],
    );
    const references = parents.map((parent) => `<${parent.name}@example.com>`).join(' ');
    const header = [`From: ann@${domain}`, `Subject: ${name}`, `Message-ID: <${name}@example.com>`];
    if (references) header.push(`References: ${references}`);
    return { name, domain, parents, raw: `${header.join('\r\n')}\r\n\r\nword${domain[0]}\r\n` };
  }

  add(message, { seesEarlierMail = false } = {}) {
    message.before = seesEarlierMail ? this.present().filter(({ cameBySmtp }) => cameBySmtp) : [];
    this.messages.push(message);
    this.#cover();
  }

  draftHold(name, random) {
    const domain = pick(DOMAINS.slice(0, 3), random);
    const first = pick(
      this.present().filter(({ isAway }) => !isAway),
      random,
    );
    const isFrom = (message) => message.domain === domain;
    const kinds = [
      { query: `from:@${domain}`, finds: isFrom, mayFind: isFrom },
      { query: `word${domain[0]}`, finds: isFrom, mayFind: isFrom },
      {
        query: 'tag:legal',
        finds: ({ isTagged }) => isTagged,
        mayFind: ({ taggedAt }) => taggedAt !== undefined,
      },
    ];
    if (first) {
      const finds = (message) => message === first || message.parents.includes(first);
      kinds.push({
        query: `thread:${first.id}`,
        finds,
        mayFind: (message) => this.#threadOf(first).has(message),
      });
    }
    return { name, ...pick(kinds, random), covered: new Set() };
  }

  place(hold) {
    this.holds.push(hold);
    this.#cover();
  }

  lift(hold) {
    this.holds = this.holds.filter((other) => other !== hold);
  }

  tag(message, isTagged) {
    message.isTagged = isTagged;
    if (isTagged) message.taggedAt = ++this.tagCount;
    this.#cover();
  }

  /** For a restored backup, which knows only these messages and holds, and only so many taggings. */
  forgetAllBut(known, tagCount) {
    for (const hold of this.holds) hold.isAway = !known.has(hold);
    for (const message of this.present()) {
      const isHeldUnknown =
        message.taggedAt > tagCount || this.holds.some((hold) => hold.isAway && hold.covered.has(message));
      message.isAway = !known.has(message) || isHeldUnknown;
    }
  }

  findAll() {
    for (const item of [...this.messages, ...this.holds]) item.isAway = false;
    this.#cover();
  }

  mustSurvive(message, now) {
    const agesFrom = Math.max(message.receivedAt, ...message.before.map(({ receivedAt }) => receivedAt));
    return (
      agesFrom >= now - this.maxAge || this.holds.some((hold) => !hold.isAway && hold.covered.has(message))
    );
  }

  /** After a fork, mail that came by SMTP may count as being as young as any other such mail. */
  overdue(now) {
    const latest = Math.max(
      ...this.messages.flatMap(({ cameBySmtp, receivedAt }) => (cameBySmtp ? receivedAt : [])),
    );
    return this.messages.filter((message) => {
      const agesFrom = message.cameBySmtp ? latest : message.receivedAt;
      return agesFrom < now - this.maxAge && !this.holds.some(({ mayFind }) => mayFind(message));
    });
  }

  #cover() {
    for (const hold of this.holds.filter(({ isAway }) => !isAway))
      for (const message of this.present().filter(hold.finds)) hold.covered.add(message);
  }

  #threadOf(first) {
    const thread = new Set([first]);
    for (const member of thread)
      for (const other of this.messages)
        if (other.parents.includes(member) || member.parents.includes(other)) thread.add(other);
    return thread;
  }
}
