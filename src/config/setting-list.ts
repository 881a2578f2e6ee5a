// This file flattens the schema into a list, and gives each setting its name as a key, a flag and a variable.
import { z } from 'zod';
import { configSchema } from './schema.js';
import { notes, type SettingNotes } from './setting.js';

export interface Setting extends SettingNotes {
  /** A key looks like `archive.maxMessages`. */
  key: string;
  /** A flag looks like `--archive-max-messages`. */
  flag: string;
  /** A variable looks like `MAILCASK_ARCHIVE_MAX_MESSAGES`. */
  variable: string;
  /** This word stands for the flag's value in the help. It is empty for a switch, which takes no value. */
  placeholder: string;
  schema: z.ZodType;
}

function flatten(shape: Readonly<Record<string, z.ZodType>>, prefix: string): Setting[] {
  return Object.entries(shape).flatMap(([name, schema]) => {
    const key = prefix + name;
    if (schema instanceof z.ZodObject) return flatten(schema.shape, `${key}.`);
    const about = notes.get(schema);
    if (!about) throw new Error(`The setting ${key} has no description`);
    // A final `.listen` is dropped, so the flag for `smtp.listen` is `--smtp`.
    const words = key.replace(/\.listen$/, '').split(/\.|(?=[A-Z])/);
    return {
      ...about,
      key,
      schema,
      flag: `--${words.join('-').toLowerCase()}${about.credential ? '-file' : ''}`,
      placeholder: about.credential ? 'FILE' : about.placeholder,
      variable: `MAILCASK_${words.join('_').toUpperCase()}`,
    };
  });
}

export const SETTINGS: readonly Setting[] = flatten(configSchema.shape, '');
