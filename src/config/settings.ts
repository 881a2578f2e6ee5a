// The schema as a flat list, with each setting's name as a key, a flag and a variable.
import { z } from 'zod';
import { configSchema } from './schema.js';
import { notes, type SettingNotes } from './setting.js';

export interface Setting extends SettingNotes {
  /** `archive.maxMessages` */
  key: string;
  /** `--archive-max-messages` */
  flag: string;
  /** `MAILCASK_ARCHIVE_MAX_MESSAGES` */
  variable: string;
  /** Empty for a switch. */
  placeholder: string;
  schema: z.ZodType;
}

function flatten(shape: Readonly<Record<string, z.ZodType>>, prefix: string): Setting[] {
  return Object.entries(shape).flatMap(([name, schema]) => {
    const key = prefix + name;
    if (schema instanceof z.ZodObject) return flatten(schema.shape, `${key}.`);
    const about = notes.get(schema);
    if (!about) throw new Error(`The setting ${key} has no description`);
    // `smtp.listen` is `--smtp`.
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
