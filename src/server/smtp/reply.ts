/** A refusal, in the form that smtp-server sends. The text may start with its enhanced status code (RFC 3463). */
export class Reply extends Error {
  constructor(
    readonly responseCode: number,
    text: string,
  ) {
    super(text);
  }
}
