import { readFileSync } from 'node:fs';
import { packageFile } from './package-files.js';

const packageJson = readFileSync(packageFile('package.json'), 'utf8');
const manifest = JSON.parse(packageJson) as { version: string; description: string };

export const VERSION = manifest.version;
export const DESCRIPTION = manifest.description;
