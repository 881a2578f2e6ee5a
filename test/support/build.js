// The indexing thread and the CLI run from dist/, so it must match src/.
import { execFileSync } from 'node:child_process';

export function setup(project) {
  const build = () => void execFileSync(process.execPath, ['scripts/build.js'], { stdio: 'inherit' });
  build();
  project.onTestsRerun(build);
}
