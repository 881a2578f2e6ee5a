// This file opens S/MIME (RFC 8551) that is signed or compressed, and files that are signed in the same way.
import { isUtf8 } from 'node:buffer';
import { KB } from '../../base/units.js';
import { MAIL_FIELD_START, readFields } from '../header-block.js';
import { encryptionWarning } from '../opaque-content.js';
import { readCms } from './cms.js';
import { NOTHING, bodyPart, filePart, type Contents } from './contents.js';

const HEADER_WINDOW = 64 * KB;
const WARNINGS = {
  signed: 'The content is signed with S/MIME; the signature was not checked.',
  cut: 'The S/MIME content is damaged; only its start was read.',
  unreadable: 'The S/MIME content cannot be read, so it is not shown or searched.',
};

/** `name` is the wrapper's file name, and `declaredType` its whole Content-Type. */
export function openSmime(
  bytes: Buffer,
  { name, declaredType, maxSize }: { name: string; declaredType: string; maxSize: number },
): Contents | 'too-large' {
  const cms = readCms(bytes, maxSize);
  switch (cms.kind) {
    case 'too-large':
      return 'too-large';
    case 'no-content':
      return NOTHING;
    case 'encrypted':
    case 'unreadable': {
      const isEncrypted = cms.kind === 'encrypted' || /enveloped-data/i.test(declaredType);
      const warning = isEncrypted ? encryptionWarning('S/MIME') : WARNINGS.unreadable;
      return { ...NOTHING, warnings: [warning], complete: false };
    }
    case 'signed':
    case 'compressed': {
      const warnings = cms.kind === 'signed' ? [WARNINGS.signed] : [];
      if (!cms.complete) warnings.push(WARNINGS.cut);
      return { ...NOTHING, ...interpret(cms.content, name), warnings, complete: cms.complete };
    }
  }
}

/** The content of `smime.p7m` is the mail itself, whereas that of `contract.pdf.p7m` is a file. */
function interpret(content: Buffer, wrapperName: string): Partial<Contents> {
  const name = wrapperName.replace(/\.p7[msz]$/i, '');
  const isNamedFile = name !== wrapperName && /\.\w{1,8}$/.test(name);
  if (!isNamedFile) {
    const start = content.subarray(0, HEADER_WINDOW);
    const hasHeader =
      /^\r?\n/.test(start.toString('latin1', 0, 2)) ||
      readFields(start).some((field) => MAIL_FIELD_START.test(`${field.name}:`));
    if (hasHeader) return { entity: content };
    const isText =
      isUtf8(content) && !content.includes(0) && !/^(%PDF|\{\\rtf)/.test(start.toString('latin1', 0, 5));
    if (isText) return { bodies: [bodyPart('text/plain', content.toString())] };
  }
  return { files: [filePart({ name, bytes: content })] };
}
