// This file opens winmail.dat into the bodies and the files that a MIME message would have had.
import { readTnef, type TnefFile } from '../documents/tnef.js';
import { nodeOf, type MimePart } from '../mime-parts.js';
import { bodyPart, filePart, searchedTexts, type Contents } from './contents.js';
import { tnefToMime } from './tnef-message.js';

const DAMAGE_WARNING = 'A part of winmail.dat is damaged or cannot be read; the rest is shown.';

export function openWinmail(bytes: Buffer): Contents {
  const tnef = readTnef(bytes);
  const alternative = nodeOf('multipart/alternative', { multipart: 'alternative' });
  const bodies = [
    ...(tnef.text ? [bodyPart('text/plain', tnef.text, alternative)] : []),
    ...(tnef.html ? [bodyPart('text/html', tnef.html, alternative)] : []),
  ];
  // Outlook also gives content ids to files that the HTML does not show.
  const shownIds = new Set(Array.from(tnef.html.matchAll(/cid:([^\s"'<>)]+)/gi), ([, id]) => id));
  const otherTexts = [...tnef.otherTexts];
  let { complete } = tnef;

  const toPart = (file: TnefFile): MimePart => {
    if (!file.isMessage) return filePart({ ...file, isInline: shownIds.has(file.contentId) });
    const message = readTnef(file.bytes);
    complete &&= message.complete;
    otherTexts.push(...message.otherTexts);
    const name = `${message.subject || file.name || 'message'}.eml`;
    return filePart({ name, type: 'message/rfc822', bytes: tnefToMime(message) });
  };
  const files = tnef.files.map(toPart);
  return {
    // Outlook mostly sends the same text beside winmail.dat, for other mail programs.
    bodies: [...bodies.map((body) => ({ ...body, shown: 'if-new' as const })), ...searchedTexts(otherTexts)],
    files,
    warnings: complete ? [] : [DAMAGE_WARNING],
    complete,
  };
}
