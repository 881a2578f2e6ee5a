// A setting is declared as a kind of value, with notes from which its flag, its errors and its docs are made.
import { z } from 'zod';

export interface SettingNotes {
  description: string;
  /** The default is written as a person would type it. */
  default?: unknown;
  /** This replaces the default under the journal profile. */
  journal?: unknown;
  /** The value is a path. In a config file, it is relative to that file. */
  path?: true;
  /** The value is never shown in an error. */
  secret?: true;
  /**
   * The value is never given in a flag, which other users of the machine can see. The flag names a file that holds the
   * value, as `<key>File` and `<VARIABLE>_FILE` do.
   */
  credential?: true;
}

export const notes = z.registry<SettingNotes & { placeholder: string }>();

/** Declares a setting that has a default. */
export function setting<Value, Input>(
  kind: z.ZodType<Value, Input>,
  about: SettingNotes & { default: Input },
): z.ZodPrefault<z.ZodType<Value, Input>> {
  return kind
    .prefault(about.default as never)
    .register(notes, { ...about, placeholder: String(kind.meta()?.placeholder) });
}

/** Declares a setting that may be left unset. */
export function optional<Value, Input>(
  kind: z.ZodType<Value, Input>,
  about: SettingNotes,
): z.ZodOptional<z.ZodType<Value, Input>> {
  return kind.optional().register(notes, { ...about, placeholder: String(kind.meta()?.placeholder) });
}
