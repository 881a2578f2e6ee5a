// Finds the files of Mailcask's own package. This code runs from src/ in tests, and from a bundle in dist/ otherwise.
import { existsSync } from 'node:fs';

const PACKAGE_FOLDER = findPackageFolder();

/** Each of these threads has an entry point of its own, which `scripts/build/bundle.js` names. */
type ThreadName = 'bcrypt' | 'index' | 'scrub' | 'smtp' | 'thaw' | 'thumbnail' | 'verify';

/** Returns the URL of a file or folder, given by its path from the package's top. */
export function packageFile(path: string): URL {
  return new URL(path, PACKAGE_FOLDER);
}

/** Returns the script that a thread runs. A thread needs compiled JavaScript, so this is in dist/ even in tests. */
export function threadScript(name: ThreadName): URL {
  return packageFile(`dist/threads/${name}.js`);
}

function findPackageFolder(): URL {
  let folder = new URL('.', import.meta.url);
  while (!existsSync(new URL('package.json', folder))) {
    const parent = new URL('..', folder);
    if (parent.href === folder.href) throw new Error('Mailcask cannot find its own package.json');
    folder = parent;
  }
  return folder;
}
