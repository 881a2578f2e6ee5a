// This file maps the zone names that mail uses to offsets. The tables list the names by their hours east of UTC.

/** Where an abbreviation has several meanings, the RFC 5322 one wins, and then the one that sends the most mail. */
const ABBREVIATIONS: Record<string, string> = {
  '0': 'z ut utc gmt wet',
  '1': 'cet met mez bst west wat',
  '2': 'cest mest mesz metdst cedt eet sast cat',
  '3': 'eest eedt msk eat idt trt',
  '4': 'msd',
  '5': 'pkt',
  '5.5': 'ist',
  '7': 'ict wib',
  '8': 'hkt sgt awst pht myt',
  '9': 'jst kst',
  '9.5': 'acst',
  '10': 'aest',
  '10.5': 'acdt',
  '11': 'aedt',
  '12': 'nzst',
  '13': 'nzdt',
  '-2': 'brst',
  '-2.5': 'ndt',
  '-3': 'adt brt art',
  '-3.5': 'nst',
  '-4': 'edt ast',
  '-5': 'est cdt',
  '-6': 'cst mdt',
  '-7': 'mst pdt',
  '-8': 'pst akdt',
  '-9': 'akst',
  '-10': 'hst',
};

/** Windows writes "<region> Standard Time", and "Daylight Time" for one hour later. */
const REGIONS: Record<string, string> = {
  '0': 'gmt,greenwich,greenwich mean,british,coordinated universal,universal,western european',
  '1': 'w europe,central europe,central european,romance',
  '2': 'e europe,eastern european,gtb,fle,israel,jerusalem,south africa',
  '3': 'russian,moscow,arab,arabic,turkey,e africa',
  '4': 'arabian',
  '5': 'pakistan,west asia',
  '5.5': 'india',
  '7': 'se asia',
  '8': 'china,taipei,singapore,hong kong,w australia',
  '9': 'tokyo,japan,korea',
  '10': 'aus eastern,e australia,australian eastern',
  '12': 'new zealand',
  '-3': 'e south america,argentina',
  '-4': 'atlantic',
  '-5': 'eastern,us eastern',
  '-6': 'central',
  '-7': 'mountain,us mountain',
  '-8': 'pacific',
  '-9': 'alaskan,alaska',
  '-10': 'hawaiian,hawaii',
};

function minutesByName(table: Record<string, string>, separator: string): Map<string, number> {
  const minutes = new Map<string, number>();
  for (const [hours, names] of Object.entries(table)) {
    for (const name of names.split(separator)) minutes.set(name, Number(hours) * 60);
  }
  return minutes;
}

const BY_ABBREVIATION = minutesByName(ABBREVIATIONS, ' ');
const BY_REGION = minutesByName(REGIONS, ',');

const DAYLIGHT_SAVING_MINUTES = 60;

/**
 * Returns a zone's minutes east of UTC, or undefined if it is unknown. `words` are lower case and without
 * punctuation.
 */
export function zoneOffset(words: readonly string[]): number | undefined {
  const [, region = '', season] =
    /^(.+?)(?: (standard|daylight|summer)(?: savings?)?)? time$/.exec(words.join(' ')) ?? [];
  const byRegion = BY_REGION.get(region);
  if (byRegion !== undefined) {
    const isSummer = season === 'daylight' || season === 'summer';
    return isSummer ? byRegion + DAYLIGHT_SAVING_MINUTES : byRegion;
  }
  const byAbbreviation = BY_ABBREVIATION.get(words[0] ?? '');
  if (byAbbreviation === undefined) return undefined;
  return words[1] === 'dst' ? byAbbreviation + DAYLIGHT_SAVING_MINUTES : byAbbreviation;
}
