// The ESLint rules that keep every removal of mail inside src/gate/.

const FS = '/^(node:)?fs(.promises)?$/';
const REMOVING = '/^(rm|rmdir|unlink|f?truncate)(Sync)?$/';
/** A rename or a copy can destroy the file that it lands on, and a rename can take a bag out of its place. */
const REPLACING = '/^(rename|copyFile|cp)(Sync)?$/';
const DELETING_SQL = String.raw`/\b(DELETE\s+FROM|DROP\s+TABLE)\s+(messages|pieces|pins|holds)\b/i`;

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
      'archive/bag-shelf.ts',
      'archive/export-files.ts',
      'archive/set-aside.ts',
      'sync/bag-transfer.ts',
    ],
  },
  'Deleting mail or holds with SQL': {
    selectors: [`Literal[value=${DELETING_SQL}]`, `TemplateElement[value.raw=${DELETING_SQL}]`],
    allowedIn: ['store/removals.ts', 'store/migrations.ts', 'store/hold-table.ts'],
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
    selectors: ['CallExpression[callee.name="setLegalHold"]:not([arguments.2.value="ON"])'],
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
