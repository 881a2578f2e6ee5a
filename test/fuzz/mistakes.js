/** Some readers turn every error into a warning. These words are those of a TypeError, a RangeError or a URIError. */
export const MISTAKES =
  /Cannot (read|set|destructure|convert|create)|is not (a function|iterable)|Maximum call stack|out of range|outside (of )?(buffer|the) bounds|Invalid (string length|(typed )?array length|code point|time value|count value)|argument must be|URI malformed/;
