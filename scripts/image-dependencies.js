// Rewrites package.json for the Docker image, so that `npm prune` keeps only what the image runs: the SQLite binding for
// its Node, and the optional packages for buckets and PDFs. Their versions stay those of the lock file.
import { readFileSync, writeFileSync } from 'node:fs';

const KEPT = ['better-sqlite3-13', '@aws-sdk/client-s3', 'unpdf'];

const { name, version, type, devDependencies, optionalDependencies } = JSON.parse(
  readFileSync('package.json', 'utf8'),
);
const ranges = { ...devDependencies, ...optionalDependencies };
const dependencies = Object.fromEntries(KEPT.map((kept) => [kept, ranges[kept]]));
writeFileSync('package.json', JSON.stringify({ name, version, type, dependencies }, null, 2));
