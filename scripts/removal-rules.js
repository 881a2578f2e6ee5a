// The ESLint rules that keep every removal of mail inside src/cask/gate/.

const FS = '/^(node:)?fs(.promises)?$/';
const REMOVING = '/^(rm|rmdir|unlink|f?truncate)(Sync)?$/';
/** These can destroy the file that they land on, and a rename can take a bag out of its place. */
const REPLACING = '/^(rename|copyFile|cp|writeFile|createWriteStream)(Sync)?$/';
const MAIL_TABLES = String.raw`\W*(\w+\W+)?(messages|pieces|pins|holds|audit|bags)\b`;
/** A statement that ends after its verb has a variable for its table. */
const DELETING_SQL = String.raw`/\b(DELETE\s+FROM|DROP\s+TABLE|REPLACE\s+INTO)\s(${MAIL_TABLES}|\s*$)|\bUPDATE\W+pieces\b/i`;

const importOf = (name) => `ImportSpecifier[imported.name=${name}]`;

/** Returns the selectors of a call by name, however it is reached. */
const member = (name) => [
  `MemberExpression[property.name=${name}]`,
  `MemberExpression[property.value=${name}]`,
  `ObjectPattern > Property[key.name=${name}]`,
];

/** Each kind of act, with its selectors and the files outside the gate that implement it for the gate. */
const ACTS = {
  'Removing a file': {
    selectors: [
      `ImportDeclaration[source.value=${FS}] > ImportSpecifier[imported.name=${REMOVING}]`,
      `ImportDeclaration[source.value=${FS}] > ImportSpecifier[imported.name=/^(default|promises)$/]`,
      `ImportDeclaration[source.value=${FS}] > :matches(ImportDefaultSpecifier, ImportNamespaceSpecifier)`,
      `:matches(ImportExpression, ExportNamedDeclaration, ExportAllDeclaration)[source.value=${FS}]`,
      ...member(REMOVING),
    ],
    allowedIn: ['base/scratch.ts'],
  },
  'Replacing or moving a file': {
    selectors: [`ImportDeclaration[source.value=${FS}] > ImportSpecifier[imported.name=${REPLACING}]`],
    // These put new files and bags in place. The bags that are set aside keep all their files.
    allowedIn: [
      'base/durable-files.ts',
      'cask/roll/roll.ts',
      'formats/write/export-files.ts',
      'cask/archive/set-aside.ts',
      'cask/bucket/bag-transfer.ts',
    ],
  },
  'Opening a file for overwriting': {
    selectors: ['CallExpression[callee.name=/^open(Sync)?$/][arguments.1.value=/^(w|w[+]|r[+])$/]'],
    allowedIn: [],
  },
  'Putting a file in the place of another': {
    selectors: [importOf('/^(putInPlace|replaceFile|setAside)$/')],
    // These write keys, tokens, notes, downloads and backups, and a rebuild keeps the mail.db that it replaces.
    allowedIn: [
      'cask/archive/expected-bags.ts',
      'cask/archive/signing-keys.ts',
      'cask/proof/backup.ts',
      'cask/proof/rebuild/rebuild.ts',
      'cask/store/bag-places.ts',
      'cask/bucket/bag-transfer.ts',
      'clients/oauth/kept-refresh-token.ts',
      'server/tls/local-ca.ts',
    ],
  },
  'Removing a spare copy': {
    selectors: [':matches(ImportDeclaration, ImportExpression)[source.value=/spare-copies/]'],
    allowedIn: [
      'cask/roll/unfinished-rolls.ts',
      'cask/proof/backup.ts',
      'cask/proof/rebuild/log-replay.ts',
      'cask/proof/rebuild/rebuild.ts',
      'cask/bucket/follower.ts',
    ],
  },
  "Changing the gate's evidence": {
    selectors: [
      ...member('/^(setState|setCheckedAs|setMonthMatchedAs)$/').map(
        (selector) => `${selector}:not([object.type="ThisExpression"])`,
      ),
      'MemberExpression[object.property.name="role"][property.name="promote"]',
    ],
    // A rebuild works the states out, a payload that is fetched after its expiry is to be dropped again, and an
    // emptied bag whose mail is not accounted for is kept.
    allowedIn: [
      'cask/roll/emptied-bags.ts',
      'cask/proof/rebuild/rebuilder.ts',
      'cask/bucket/fetch-evicted.ts',
    ],
  },
  'Deleting mail or holds with SQL': {
    selectors: [`Literal[value=${DELETING_SQL}]`, `TemplateElement[value.raw=${DELETING_SQL}]`],
    allowedIn: [
      'cask/store/removals.ts',
      'cask/store/migrations.ts',
      'cask/store/hold-table.ts',
      'cask/search/word-merge.ts',
    ],
  },
  'Taking messages out of mail.db': { selectors: member('"deleteMessages"'), allowedIn: [] },
  'Deleting an object': { selectors: member('"deleteObject"'), allowedIn: [] },
  "Using the SDK's deletes": {
    selectors: ['Identifier[name=/^(DeleteObjects?|DeleteBucket|PutBucketLifecycleConfiguration)Command$/]'],
    allowedIn: ['base/s3/bucket.ts'],
  },
  "Using the SDK's locks": {
    selectors: ['Identifier[name=/^PutObject(LegalHold|Retention)Command$/]'],
    allowedIn: ['base/s3/object-lock.ts'],
  },
  'Releasing a legal hold': {
    selectors: [
      'CallExpression[callee.name="setLegalHold"]:not([arguments.2.value="ON"])',
      `${importOf('"setLegalHold"')}:not([local.name="setLegalHold"])`,
      ...member('"setLegalHold"'),
    ],
    allowedIn: [],
  },
  'Removing mail at an IMAP source': {
    selectors: member('/^(messageDelete|messageMove|mailboxDelete|messageFlags(Add|Set))$/'),
    allowedIn: [],
  },
  'Opening the gate without its evidence': {
    selectors: ['NewExpression[callee.name="OpenGate"]'],
    allowedIn: [],
  },
};

function rulesFor(file) {
  const restrictions = Object.entries(ACTS)
    .filter(([, { allowedIn }]) => !allowedIn.includes(file))
    .flatMap(([act, { selectors }]) =>
      selectors.map((selector) => ({ selector, message: `${act} is for src/cask/gate/ alone.` })),
    );
  return { 'no-restricted-syntax': ['error', ...restrictions] };
}

const exceptions = new Set(Object.values(ACTS).flatMap(({ allowedIn }) => allowedIn));

export const removalRules = [
  { files: ['src/**/*.ts'], ignores: ['src/cask/gate/**'], rules: rulesFor(undefined) },
  ...Array.from(exceptions, (file) => ({ files: [`src/${file}`], rules: rulesFor(file) })),
];
