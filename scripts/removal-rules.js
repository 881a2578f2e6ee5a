// The ESLint rules that keep every removal of mail inside src/gate/.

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
      'import/zip-reader.ts',
      'base/durable-files.ts',
      'archive/bag-shelf.ts',
      'archive/export-files.ts',
      'archive/set-aside.ts',
      'sync/bag-transfer.ts',
    ],
  },
  'Opening a file for overwriting': {
    selectors: ['CallExpression[callee.name=/^open(Sync)?$/][arguments.1.value=/^(w|w[+]|r[+])$/]'],
    allowedIn: [],
  },
  'Putting a file in the place of another': {
    selectors: [importOf('/^(putInPlace|replaceFile|setAside)$/')],
    // These write keys, notes, downloads and backups, and a rebuild keeps the mail.db that it replaces.
    allowedIn: [
      'archive/expected-bags.ts',
      'archive/signing.ts',
      'proof/backup.ts',
      'proof/rebuild.ts',
      'store/bag-places.ts',
      'sync/bag-transfer.ts',
      'tls/local-ca.ts',
    ],
  },
  'Removing a spare copy': {
    selectors: [':matches(ImportDeclaration, ImportExpression)[source.value=/spare-copies/]'],
    allowedIn: [
      'data-folder.ts',
      'proof/backup.ts',
      'proof/log-replay.ts',
      'proof/rebuild.ts',
      'sync/follower.ts',
    ],
  },
  "Changing the gate's evidence": {
    selectors: [
      ...member('/^(setState|setCheckedAs|setMonthMatchedAs)$/').map(
        (selector) => `${selector}:not([object.type="ThisExpression"])`,
      ),
      'MemberExpression[object.property.name="role"][property.name="promote"]',
    ],
    // A rebuild works the states out, and a payload that is fetched after its expiry is to be dropped again.
    allowedIn: ['proof/restoration.ts', 'sync/fetch-evicted.ts'],
  },
  'Deleting mail or holds with SQL': {
    selectors: [`Literal[value=${DELETING_SQL}]`, `TemplateElement[value.raw=${DELETING_SQL}]`],
    allowedIn: ['store/removals.ts', 'store/migrations.ts', 'store/hold-table.ts', 'search/word-merge.ts'],
  },
  'Taking messages out of mail.db': { selectors: member('"deleteMessages"'), allowedIn: [] },
  'Deleting an object': { selectors: member('"deleteObject"'), allowedIn: [] },
  "Using the SDK's deletes": {
    selectors: ['Identifier[name=/^(DeleteObjects?|DeleteBucket|PutBucketLifecycleConfiguration)Command$/]'],
    allowedIn: ['s3/bucket.ts'],
  },
  "Using the SDK's locks": {
    selectors: ['Identifier[name=/^PutObject(LegalHold|Retention)Command$/]'],
    allowedIn: ['s3/object-lock.ts'],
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
      selectors.map((selector) => ({ selector, message: `${act} is for src/gate/ alone.` })),
    );
  return { 'no-restricted-syntax': ['error', ...restrictions] };
}

const exceptions = new Set(Object.values(ACTS).flatMap(({ allowedIn }) => allowedIn));

export const removalRules = [
  { files: ['src/**/*.ts'], ignores: ['src/gate/**'], rules: rulesFor(undefined) },
  ...Array.from(exceptions, (file) => ({ files: [`src/${file}`], rules: rulesFor(file) })),
];
