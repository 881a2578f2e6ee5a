import { readFileSync } from 'node:fs';

const packageJson = readFileSync(new URL('../../package.json', import.meta.url), 'utf8');
const manifest = JSON.parse(packageJson) as { version: string; description: string };

export const VERSION = manifest.version;
export const DESCRIPTION = manifest.description;
