// How a setting is declared: a kind of value, and the notes that flags, errors and the docs are made from.
import { z } from 'zod';

export interface SettingNotes {
  description: string;
  /** As a person would type it. */
  default?: unknown;
  /** The default under the journal profile. */
  journal?: unknown;
  /** Relative to the config file that sets it. */
  path?: true;
  /** Never shown in an error. */
  secret?: true;
  /** Never a flag's value, which other users can see. The flag names a file, as `<key>File` and `<VARIABLE>_FILE` do. */
  credential?: true;
}

export const notes = z.registry<SettingNotes & { placeholder: string }>();

export function setting<Value, Input>(
  kind: z.ZodType<Value, Input>,
  about: SettingNotes & { default: Input },
): z.ZodPrefault<z.ZodType<Value, Input>> {
  return kind
    .prefault(about.default as never)
    .register(notes, { ...about, placeholder: String(kind.meta()?.placeholder) });
}

export function optional<Value, Input>(
  kind: z.ZodType<Value, Input>,
  about: SettingNotes,
): z.ZodOptional<z.ZodType<Value, Input>> {
  return kind.optional().register(notes, { ...about, placeholder: String(kind.meta()?.placeholder) });
}
