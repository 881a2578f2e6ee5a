// Opens the gate for the steps of a sync that remove mail or weaken its protection.
import type { DataFolder } from '../data-folder.js';
import { describeObstacles } from '../gate/obstacles.js';
import type { OpenGate } from '../gate/open-gate.js';
import type { Findings } from '../proof/verify/verification.js';

/** Returns the open gate, or undefined if it is shut. A shut gate is only a warning, as uploads go on without it. */
export async function openGateOrWarn(
  { gate }: DataFolder,
  findings: Findings,
): Promise<OpenGate | undefined> {
  const opened = await gate.tryOpen();
  if (!opened)
    findings.warn(`Nothing is evicted, purged or released. ${describeObstacles(gate.obstacles())}`);
  return opened;
}
