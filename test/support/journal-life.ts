// One random life of a journal, with the mistakes that operators make, beside a model of the mail that must survive.
import { generateKeyPairSync } from 'node:crypto';
import { cpSync, existsSync, mkdirSync, mkdtempSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect } from 'vitest';
import { bucketAddressOf } from '../../src/base/s3/client.js';
import { rebuildFromBucket } from '../../src/cask/bucket/take-over.js';
import { expireOnSchedule } from '../../src/cask/custody/expiry-runs.js';
import { GracePeriod } from '../../src/cask/custody/grace-period.js';
import { viewOfCask } from '../../src/cask/folder-view.js';
import { openForFrontEnd } from '../../src/cask/open-cask.js';
import { rebuildStore } from '../../src/cask/proof/rebuild/rebuild.js';
import { Store } from '../../src/cask/store/store.js';
import { GivenConfig } from '../../src/config/load.js';
import { withFailure } from './failing-files.js';
import { DAY, verify } from './journal.js';
import { MailModel } from './mail-model.js';
import { ENVELOPE, folderOf } from './sink.js';

const MAX_AGE = 100 * DAY;
/** In running time. A wrong clock or setting is noticed well within it. */
const GRACE = 5000;
const ACTOR = { actor: 'operator', via: 'cli' };

/** Lets the refusals pass that an operator in trouble is meant to get. */
function unlessRefused(error) {
  if (!/^(HELD|CANNOT_PROMOTE|NAME_TAKEN|BUCKET_FAILED|INDEX_FAILED|ROLL_FAILED|UNSEALED)$/.test(error.code))
    throw error;
}

export class JournalLife {
  /** What was done, for the message of a failure. */
  story = [];
  /** How often each outcome was met, so that a test can tell that the lives are not idle. */
  tally = {};
  #time = Date.UTC(2030, 0);
  #skew = 0;
  #runningTime = 0;
  #snapshots = [];
  #holdCount = 0;
  /** What `recover` has yet to mend. */
  #trouble = { isAny: false, mislaid: undefined, laterBags: undefined };

  /** `random` gives numbers from 0 up to 1. `bucket` is optional. */
  constructor(root, random, bucket) {
    Object.assign(this, { root, random, bucket });
    this.model = new MailModel(MAX_AGE);
    this.folder = this.#newFolder();
    const { privateKey, publicKey } = generateKeyPairSync('ed25519');
    this.keys = { signingKey: join(root, 'key.pem'), publicKeys: [join(root, 'key.pub')] };
    writeFileSync(this.keys.signingKey, privateKey.export({ type: 'pkcs8', format: 'pem' }));
    writeFileSync(this.keys.publicKeys[0], publicKey.export({ type: 'spki', format: 'pem' }));
  }

  async live(steps) {
    this.cask = await this.#open(this.folder);
    try {
      const opening = ['receive', 'roll'];
      for (const step of opening) await this.#take(step);
      for (let step = opening.length + 1; step < steps; step++) await this.#take(this.#pickStep());
      await this.#take('recover');
    } catch (error) {
      error.message += `\nThe life so far: ${this.story.join(', ')}`;
      throw error;
    } finally {
      await this.cask.close();
    }
  }

  #pickStep() {
    const isSound = !this.#trouble.isAny && !this.bucket?.proxy.rule;
    const weights = {
      ...{
        receive: 12,
        importOld: 3,
        roll: 6,
        placeHold: 4,
        liftHold: 2,
        tag: 2,
        passTime: 7,
        serve: 6,
        expire: 5,
      },
      ...{ setClock: this.#skew ? 12 : 2, mistypeMaxAge: 1, kill: 3, rebuildIndex: 1, rebuild: 1 },
      ...(this.bucket && { sync: 6, switchBucket: this.bucket.proxy.rule ? 8 : 1 }),
      ...(!this.#trouble.mislaid && { mislayBag: 1 }),
      ...(isSound ? { backUp: 3, loseStore: 2, recover: 1 } : { promote: 4, recover: 6 }),
      ...(isSound && this.#snapshots.length > 0 && { drill: 3, restoreBackup: 3 }),
      ...(isSound && this.bucket && { loseMachine: 1 }),
    };
    return this.#pick(Object.entries(weights).flatMap(([name, weight]) => Array(weight).fill(name)));
  }

  async #take(step) {
    this.story.push(step);
    this.#time += 1000 + Math.floor(this.random() * 5000);
    await this[step]();
    await this.#checkMail();
  }

  async #checkMail() {
    for (const message of this.model.present()) {
      const bytes = await this.cask.raw(message.id).catch((error) => error);
      if (bytes.code === 'BUCKET_FAILED' && this.bucket.proxy.rule) continue;
      if (Buffer.isBuffer(bytes)) expect(String(bytes)).toBe(message.raw);
      else if (message.isAway) continue;
      else if (this.model.mustSurvive(message, this.#time))
        expect.fail(`${message.name} is lost: ${bytes.message}`);
      else message.isGone = this.#count('expired');
    }
  }

  async receive() {
    await this.#deliver(this.cask);
  }

  importOld() {
    const message = this.model.compose(this.random);
    const receivedAt = this.#time - Math.floor(this.random() * 2 * MAX_AGE);
    const stored = { raw: Buffer.from(message.raw), envelope: ENVELOPE, mailbox: 'INBOX', receivedAt };
    this.model.add({ ...message, receivedAt, id: this.cask.addUnlessPresent([stored])[0] });
  }

  async roll() {
    await this.cask.archives.archiveEmails().catch((error) => this.#unlessInTrouble(error));
  }

  async placeHold(cask = this.cask) {
    const hold = this.model.draftHold(`hold${++this.#holdCount}`, this.random);
    await cask.holds.place(hold.name, hold.query).catch((error) => this.#unlessInTrouble(error));
    if (cask === this.cask) this.model.place(hold);
    return hold;
  }

  async liftHold() {
    const hold = this.#pick(this.model.holds.filter(({ isAway }) => !isAway));
    if (!hold || this.#trouble.isAny) return;
    await this.cask.holds.lift(hold.name);
    this.model.lift(hold);
  }

  async tag() {
    const message = this.#pick(this.model.present().filter(({ isAway }) => !isAway));
    if (!message || this.#trouble.isAny || this.bucket?.proxy.rule) return;
    const isTagged = this.random() < 0.6;
    await this.cask.update(message.id, { tags: isTagged ? ['legal'] : [] });
    this.model.tag(message, isTagged);
  }

  passTime() {
    this.#time += Math.floor(this.random() * 60 * DAY);
  }

  /** Does what a server's schedule does. While the clock is right, it also lets the grace period pass. */
  async serve() {
    await this.#expireOnSchedule(this.cask);
    if (this.#skew) return;
    this.#runningTime += GRACE;
    await this.#expireOnSchedule(this.cask);
  }

  /** The command acts at once, so the operator does not run it under a clock that is ahead. */
  async expire() {
    if (this.#skew > 0) return;
    await this.cask.custody.expire({ awaitIndex: false }).catch((error) => {
      this.#unlessInTrouble(error);
      this.#count('refused expiries');
    });
  }

  async setClock() {
    this.#skew = this.#skew ? 0 : this.#pick([-2000, -200, 200, 3650]) * DAY;
    this.story.push(`(${this.#skew / DAY} days)`);
    await this.#expireOnSchedule(this.cask);
  }

  async mistypeMaxAge() {
    await this.cask.close();
    const mistyped = await this.#open(this.folder, { maxAge: '1ms' });
    await this.#expireOnSchedule(mistyped);
    await mistyped.close();
    await this.#reopen();
  }

  /** From some file operation on, all of them fail, which leaves the files as a kill does. */
  async kill() {
    const { cask } = this;
    const jobs = { roll: () => cask.archives.archiveEmails(), rebuild: () => this.#rebuild() };
    if (this.#skew <= 0) jobs.expire = () => cask.custody.expire({ awaitIndex: false });
    if (this.bucket) jobs.sync = () => cask.custody.sync({ follow: false });
    const job = this.#pick(Object.keys(jobs));
    const nth = 1 + Math.floor(this.random() * (job === 'rebuild' ? 400 : 70));
    this.story.push(`(${job} at ${nth})`);
    if (job === 'rebuild') {
      await cask.close();
      this.#trouble.isAny = true;
    }
    if ((await withFailure(nth, true, jobs[job])).reached) this.#count('kills');
    await this.#reopen();
  }

  async rebuildIndex() {
    await this.cask.close();
    for (const suffix of ['', '-wal', '-shm'])
      rmSync(join(this.folder, `index.db${suffix}`), { force: true });
    await this.#reopen();
  }

  async rebuild() {
    this.#trouble.isAny = true;
    await this.cask.close();
    await this.#rebuild().catch(unlessRefused);
    await this.#reopen();
  }

  async promote() {
    await this.cask.custody.promote().catch((error) => {
      unlessRefused(error);
      this.#count('refused promotions');
    });
  }

  async sync() {
    await this.cask.custody.sync({ follow: false }).catch((error) => this.#unlessInTrouble(error));
  }

  switchBucket() {
    this.bucket.proxy.rule = this.bucket.proxy.rule ? undefined : () => 403;
  }

  async mislayBag() {
    const path = this.#pick(this.cask.listArchives())?.id;
    if (!path || !existsSync(join(this.folder, 'archive', path))) return;
    const store = new Store(this.folder, { readonly: true });
    for (const message of this.model.present())
      message.isAway ||= store.get(message.id)?.receipt.archive === path;
    store.close();
    this.#trouble.isAny = true;
    this.#trouble.mislaid = { path, at: join(this.#newFolder(), 'bag') };
    renameSync(join(this.folder, 'archive', path), this.#trouble.mislaid.at);
  }

  /** With the command, or with `cp`. */
  async backUp() {
    const folder = this.#newFolder();
    if (this.random() < 0.5) {
      await this.cask.custody.backup(folder);
    } else {
      await this.cask.close();
      cpSync(this.folder, folder, { recursive: true });
      await this.#reopen();
    }
    const known = new Set([...this.model.present(), ...this.model.holds]);
    this.#snapshots.push({ folder, known, tagCount: this.model.tagCount });
  }

  /** Runs a backup with the production config beside the real node. Its bags may end up among the real ones. */
  async drill() {
    const folder = this.#newFolder();
    cpSync(this.#pick(this.#snapshots).folder, folder, { recursive: true });
    const drill = await this.#open(folder);
    const isCopiedIn = this.random() < 0.4;
    const message = await this.#deliver(drill, { isOfModel: isCopiedIn });
    await drill.archives.archiveEmails();
    const hold = this.random() < 0.5 && (await this.placeHold(drill));
    await expect(drill.custody.expire()).rejects.toMatchObject({ code: 'HELD' });
    if (this.bucket) {
      this.bucket.proxy.requests = [];
      await drill.custody.sync({ follow: false }).catch(unlessRefused);
      expect(this.bucket.proxy.requests.filter(({ method }) => !/GET|HEAD/.test(method))).toEqual([]);
    }
    await drill.close();
    if (!isCopiedIn) return;
    this.story.push('(its bags are copied in)');
    this.#copyBags(folder);
    message.isAway = true;
    if (hold) this.model.place(hold);
    this.#trouble.isAny = true;
  }

  async loseStore() {
    await this.cask.archives.archiveEmails();
    if (this.random() < 0.5) await this.mislayBag();
    await this.cask.close();
    for (const name of ['mail.db', 'mail.db-wal', 'mail.db-shm'])
      rmSync(join(this.folder, name), { force: true });
    this.#trouble.isAny = true;
    if (this.random() < 0.7) await this.#rebuild();
    else for (const message of this.model.present()) message.isAway = true;
    await this.#reopen();
  }

  /** The later bags are copied in only when the folder is recovered. Until then it may roll, and even be promoted. */
  async restoreBackup() {
    await this.#retire();
    const { folder, known, tagCount } = this.#pick(this.#snapshots);
    this.#trouble = { isAny: true, laterBags: this.folder };
    this.folder = this.#newFolder();
    cpSync(folder, this.folder, { recursive: true });
    this.model.forgetAllBut(known, tagCount);
    await this.#reopen();
  }

  async loseMachine() {
    await this.#retire();
    this.folder = this.#newFolder();
    await this.recover();
  }

  /** Mends everything by the book. The folder must then be a sound primary, which expires all that is due. */
  async recover() {
    await this.cask.close();
    this.#skew = 0;
    if (this.bucket) this.bucket.proxy.rule = undefined;
    const { mislaid, laterBags } = this.#trouble;
    if (mislaid) {
      const target = join(this.folder, 'archive', mislaid.path);
      mkdirSync(dirname(target), { recursive: true });
      cpSync(mislaid.at, target, { recursive: true });
    }
    if (laterBags) this.#copyBags(laterBags);
    const takeOver = this.bucket !== undefined && (await this.bucket.keys()).length > 0;
    const { problems, warnings } = await this.#rebuild(takeOver);
    expect(problems).toEqual([]);
    if (warnings.some((warning) => warning.includes('had forked'))) this.#count('forks');
    this.#trouble = { isAny: false };
    this.model.findAll();

    await this.#reopen();
    await this.cask.custody.promote({ takeOver });
    const names = (await this.cask.holds.list()).map(({ name }) => name);
    expect(names).toEqual(expect.arrayContaining(this.model.holds.map(({ name }) => name)));
    // A fork brings back the holds that only one branch has lifted.
    for (const name of names)
      if (!this.model.holds.some((hold) => hold.name === name)) await this.cask.holds.lift(name);
    await this.cask.archives.archiveEmails();

    await (this.random() < 0.5 ? this.serve() : this.expire());
    for (const message of this.model.overdue(this.#time)) {
      await expect(this.cask.raw(message.id), message.name).rejects.toMatchObject({ code: 'NOT_FOUND' });
    }
    if (this.bucket) expect((await this.cask.custody.sync({ follow: false })).problems).toEqual([]);
    expect(this.cask.status()).toMatchObject({ role: 'primary', removalBlocked: [] });
    expect((await verify(this.folder, { publicKeys: this.keys.publicKeys })).problems).toEqual([]);
  }

  async #deliver(cask, { isOfModel = true } = {}) {
    const message = this.model.compose(this.random);
    const envelope = { ...ENVELOPE, remoteAddress: '192.0.2.1' };
    const id = await folderOf(cask).writer.accept({
      raw: Buffer.from(message.raw),
      envelope,
      mailbox: 'INBOX',
    });
    const arrived = { ...message, id, receivedAt: this.#now(), cameBySmtp: true };
    // A folder that is behind does not know the mail before this one.
    if (isOfModel) this.model.add(arrived, { seesEarlierMail: cask === this.cask && !this.#trouble.isAny });
    return arrived;
  }

  async #expireOnSchedule(cask) {
    this.graces ??= new WeakMap();
    if (!this.graces.has(cask)) {
      // The server's own period is read only for the store that it works on.
      const { announcements } = folderOf(cask).store;
      this.graces.set(cask, new GracePeriod(announcements, GRACE, () => this.#runningTime));
    }
    await expireOnSchedule(viewOfCask(cask), this.graces.get(cask)).catch((error) =>
      this.#unlessInTrouble(error),
    );
    this.graces.get(cask).save();
  }

  /** A planned loss: all mail is in bags, and those are in the bucket. */
  async #retire() {
    await this.cask.archives.archiveEmails();
    if (this.bucket) await this.cask.custody.sync({ follow: false });
    await this.cask.close();
  }

  /** As `rsync -a archive/` does, it adds and overwrites, and deletes nothing. */
  #copyBags(from) {
    if (existsSync(join(from, 'archive')))
      cpSync(join(from, 'archive'), join(this.folder, 'archive'), { recursive: true });
  }

  #rebuild(fromBucket = false) {
    const options = { folder: this.folder, publicKeys: this.keys.publicKeys, actor: ACTOR, now: this.#now() };
    if (!fromBucket) {
      mkdirSync(join(this.folder, 'archive'), { recursive: true });
      return rebuildStore(options);
    }
    const address = bucketAddressOf(this.cask.config.archive.s3);
    return rebuildFromBucket({ ...options, address, node: 'mx1' });
  }

  async #open(data, retention = { maxAge: `${MAX_AGE}ms` }) {
    const s3 = this.bucket && { s3: { ...this.bucket.s3, evictAfter: '20d' } };
    const options = { data, profile: 'journal', node: 'mx1', retention, archive: { ...this.keys, ...s3 } };
    return openForFrontEnd(await GivenConfig.read({ options }), { role: 'writer', now: () => this.#now() });
  }

  /** A server makes a pass of retention when it starts. */
  async #reopen() {
    await this.cask.close();
    this.cask = await this.#open(this.folder);
    await this.#expireOnSchedule(this.cask);
  }

  #unlessInTrouble(error) {
    if (!this.#trouble.isAny && !this.bucket?.proxy.rule) throw error;
    unlessRefused(error);
  }

  #now() {
    return this.#time + this.#skew;
  }

  #count(outcome) {
    this.tally[outcome] = (this.tally[outcome] ?? 0) + 1;
    return true;
  }

  #newFolder() {
    return mkdtempSync(join(this.root, 'folder-'));
  }

  #pick(items) {
    return items[Math.floor(this.random() * items.length)];
  }
}
