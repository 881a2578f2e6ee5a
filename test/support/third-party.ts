// The clients in test/third-party, which `npm ci --prefix test/third-party` installs.
import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { testUnless } from './tools.js';

export const thirdPartyFile = (path) => resolve('test/third-party/node_modules', path);

export const testWithThirdParty = (name) =>
  testUnless(!existsSync(thirdPartyFile(name)), `${name}, from "npm ci --prefix test/third-party"`);
