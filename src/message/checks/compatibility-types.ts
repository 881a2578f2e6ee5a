// These types describe the result of the compatibility check in compatibility.ts.

export type Support = 'yes' | 'partial' | 'no';

export interface ClientSupport {
  /** The name joins the family and the platform, as in `Outlook Windows`. */
  name: string;
  family: string;
  platform: string;
  /** This is the latest version that was tested. */
  version: string;
  support: Support;
  /** These are keys into the feature's `notes`. */
  notes: string[];
}

/** A feature is something that the HTML uses and that some mail client lacks. */
export interface Feature {
  slug: string;
  title: string;
  description: string;
  url: string;
  category: string;
  /** The HTML uses the feature this many times. */
  count: number;
  clients: ClientSupport[];
  notes: Record<string, string>;
}

export interface Compatibility {
  elements: number;
  /** This many features were looked for. */
  tests: number;
  /** The least supported feature comes first. */
  features: Feature[];
}
