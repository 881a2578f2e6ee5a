// Makes the projects in which tests run another test runner against the built package.
import { cpSync, symlinkSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { scratch } from './sink.js';

/** This is our environment without what would change the behaviour of a runner or a sink. */
export const outerEnv = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^(VITEST|MAILCASK_|FORCE_COLOR)/.test(name)),
);

/** Copies the built package, without its dependencies. A runner would follow a link, and compile what it finds. */
export function copyPackageTo(folder) {
  for (const name of ['package.json', 'dist']) cpSync(name, join(folder, name), { recursive: true });
}

/** Returns a project with the package in its own node_modules. It finds all other packages in ours. */
export function projectWithPackage() {
  const parent = scratch();
  const project = join(parent, 'project');
  symlinkSync(resolve('node_modules'), join(parent, 'node_modules'));
  copyPackageTo(join(project, 'node_modules/mailcask'));
  return project;
}
