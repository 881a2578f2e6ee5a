// A data folder remembers some of its settings, because commands on the folder must act as its server does, whether or
// not they are given its config.
import { hostname } from 'node:os';
import { MailcaskError } from '../base/errors.js';
import { checkForFolder } from '../config/cross-checks.js';
import { badSetting, type GivenConfig } from '../config/load.js';
import type { Config } from '../config/schema.js';
import { KEY_FILE, readSigningKey } from './archive/signing-keys.js';
import type { Store } from './store/store.js';

/** Only a reader needs the folder to exist, and only a reader leaves no trace of its settings in it. */
export type OpenAs = 'reader' | 'writer' | 'server';

/** Returns the config with what the folder remembers filled in. Throws if the two contradict each other. */
export function reconcileSettings(given: GivenConfig, store: Store): Config & { node: string } {
  const isJournal = store.isJournal();
  const config = given.resolve(isJournal ? 'journal' : 'catch-all');
  if (isJournal && config.profile !== 'journal') {
    const origin = given.originOf('profile') ?? '';
    throw new MailcaskError(
      'INVALID_CONFIG',
      `it is a journal, and the profile catch-all (from ${origin}) cannot change that`,
    );
  }
  // A container gets a new host name each time, and its bags should stay one chain in one place.
  const node = config.node ?? store.fact('node') ?? nodeNameOfHost();
  checkForFolder(given, config);
  assertHoldsKeepTheirMeaning(given, config, store);
  // The key is read here only so that an unusable one is refused at once.
  if (config.archive.signingKey) readSigningKey(config.archive.signingKey);
  return { ...config, node };
}

function nodeNameOfHost(): string {
  const usablePart = /[a-z\d][\w-]{0,62}/i.exec(hostname())?.[0];
  return usablePart?.toLowerCase() ?? 'mailcask';
}

/** Throws if the config changes whether journal reports are believed while there is a hold. */
function assertHoldsKeepTheirMeaning(given: GivenConfig, config: Config, store: Store): void {
  const origin = given.originOf('index.journalReports');
  if (!origin || config.index.journalReports === store.trustsJournalReports()) return;
  if (store.holds.hasAny())
    throw badSetting(
      'index.journalReports',
      origin,
      'it would change what the legal holds cover; lift them first, and place them again',
    );
}

export function rememberSettings(
  given: GivenConfig,
  config: Config & { node: string },
  store: Store,
  role: OpenAs,
): void {
  const { sign, signingKey, s3 } = config.archive;
  // Even a reader may roll, and a chain that is signed once stays so. Other nodes learn of removals only from a
  // signed chain.
  if (sign || signingKey || s3.bucket)
    store.setFact('signingKey', signingKey ?? store.fact('signingKey') ?? KEY_FILE);
  if (role === 'reader') return;
  store.setFact('node', config.node);
  if (config.profile === 'journal') store.setFact('journal', 'yes');
  if (role === 'server') store.setFact('maxAge', config.retention.maxAge?.toString());

  // A switch that is given is remembered. One that a server is not given is forgotten.
  const rememberSwitch = (fact: 'journalReports' | 'audit', isGiven: boolean, isOn: boolean): void => {
    if (isGiven) store.setFact(fact, isOn ? 'yes' : 'no');
    else if (role === 'server') store.setFact(fact, undefined);
  };
  // Whether reports are believed decides what a hold finds, so it stays as it is while there is one.
  if (!store.holds.hasAny()) {
    const isReportsGiven = Boolean(given.originOf('index.journalReports'));
    rememberSwitch('journalReports', isReportsGiven, config.index.journalReports);
  }
  const isAuditGiven = Boolean(given.originOf('audit.enabled'));
  rememberSwitch('audit', isAuditGiven, config.audit.enabled);
}
