export type Support = 'yes' | 'partial' | 'no';

export interface ClientSupport {
  /** Such as `Outlook Windows`. */
  name: string;
  family: string;
  platform: string;
  /** The latest that was tested. */
  version: string;
  support: Support;
  /** Keys of the feature's `notes`. */
  notes: string[];
}

/** Something that the HTML uses and some mail client lacks. */
export interface Feature {
  slug: string;
  title: string;
  description: string;
  url: string;
  category: string;
  /** How often it is used. */
  count: number;
  clients: ClientSupport[];
  notes: Record<string, string>;
}

export interface Compatibility {
  elements: number;
  /** How many features were looked for. */
  tests: number;
  /** The least supported first. */
  features: Feature[];
}
