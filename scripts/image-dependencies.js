// Rewrites package.json for the Docker image, so that `npm prune` keeps only what the image runs: the SQLite binding for
// its Node, and the optional packages for buckets and PDFs. Their versions stay those of the lock file.
import { readFileSync, writeFileSync } from 'node:fs';

const KEPT = ['better-sqlite3-13', '@aws-sdk/client-s3', 'unpdf'];

const manifest = JSON.parse(readFileSync('package.json', 'utf8'));
const ranges = { ...manifest.devDependencies, ...manifest.optionalDependencies };
manifest.dependencies = Object.fromEntries(KEPT.map((name) => [name, ranges[name]]));
for (const group of ['devDependencies', 'optionalDependencies', 'peerDependencies', 'peerDependenciesMeta'])
  delete manifest[group];
writeFileSync('package.json', JSON.stringify(manifest, null, 2));
