// Reads the audit entries of a bag that may be damaged.
import type { BagFiles } from '../../../bag/bag-files.js';
import { AUDIT_FILE } from '../../../bag/bag-format.js';
import { splitLines } from '../../../base/lines.js';
import type { AuditEntry } from '../../store/audit-entries.js';
import { ignoreDamage } from './verification.js';

/** Reads the log whatever the manifests say, and passes over each line that cannot be read. */
export async function* entriesOf({ files }: { files: BagFiles }): AsyncGenerator<AuditEntry> {
  try {
    for await (const { bytes } of splitLines(files.stream(AUDIT_FILE))) {
      const entry = parseEntry(bytes.toString());
      if (entry) yield entry;
    }
  } catch (error) {
    ignoreDamage(error);
  }
}

/** Returns the entry on a line, or undefined if the line is too damaged to be replayed. */
function parseEntry(line: string): AuditEntry | undefined {
  try {
    const entry = JSON.parse(line) as AuditEntry;
    const requiredTexts: unknown[] = [entry.id, entry.action];
    if (entry.action === 'hold')
      requiredTexts.push(
        entry.hold,
        entry.query,
        entry.reason,
        entry.actor,
        new Date(entry.at).toISOString(),
      );
    if (entry.action === 'pin') requiredTexts.push(entry.hold, ...entry.messages);
    return requiredTexts.every((text) => typeof text === 'string') ? entry : undefined;
  } catch {
    return undefined;
  }
}
